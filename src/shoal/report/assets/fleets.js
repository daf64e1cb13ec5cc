// The tables by fleet, by area and by period.
const distinct = (values) => [...new Set(values)];

// The metrics of single fleets, areas or periods that have a value in the view.
const metricsBy = (axis) => Object.keys(METRICS).filter((name) => axis in METRICS[name] && shownRules().some((rule) => known(mean(rule, name))));

// A group of rows for each fleet or period, and a column for each measure.
function drawGroupedTable(axis, metrics, corner, groupName, measureName) {
  const measures = distinct(metrics.map((name) => METRICS[name].measure));
  const rows = distinct(metrics.map((name) => METRICS[name][axis])).flatMap((group) => {
    const own = measures.map((measure) => metrics.find((name) => METRICS[name][axis] === group && METRICS[name].measure === measure));
    const columns = own.map((name) => name && metricColumn(name));
    const heading = [el("strong", {}, groupName(METRICS[own.find(Boolean)])), ...measures.map(() => "")];
    return [heading, ...ranked().map((rule) => [named(rule), ...columns.map((column) => column?.cell(rule) ?? "–")])];
  });
  fillTable(byId(`${axis}-table`), [corner, ...measures.map(measureName)], rows);
}

const periodName = ({ period, years: [first, last] }) => `${period}: ${first === last ? `year ${first}` : `years ${first} to ${last}`}`;

function drawAreaTable(metrics) {
  const columns = metrics.map(metricColumn);
  const headings = metrics.map((name) => `${DATA.measures[METRICS[name].measure]}, ${METRICS[name].area}`);
  fillTable(byId("area-table"), ["Strategy", ...headings], ranked().map((rule) => [named(rule), ...columns.map((column) => column.cell(rule))]));
}

function drawBreakdowns() {
  const [ofFleets, ofAreas, ofPeriods] = ["fleet", "area", "period"].map(metricsBy);
  byId("by-fleet").hidden = !ofFleets.length;
  byId("by-area").hidden = !ofAreas.length;
  byId("by-period").hidden = !ofPeriods.length;
  drawGroupedTable("period", ofPeriods, "Period and strategy", periodName, (measure) => METRICS[measure].label);
  drawGroupedTable("fleet", ofFleets, "Fleet and strategy", ({ fleet }) => fleet, (measure) => DATA.measures[measure]);
  drawAreaTable(ofAreas);
}
