// The tables by fleet and by area.
const distinct = (values) => [...new Set(values)];

// The metrics of single fleets, or of single areas, that have a value in the view.
const metricsBy = (axis) => Object.keys(METRICS).filter((name) => axis in METRICS[name] && shownRules().some((rule) => known(mean(rule, name))));

// A group of rows for each fleet, and a column for each measure.
function drawFleetTable(metrics) {
  const measures = distinct(metrics.map((name) => METRICS[name].measure));
  const rows = distinct(metrics.map((name) => METRICS[name].fleet)).flatMap((fleet) => {
    const own = measures.map((measure) => metrics.find((name) => METRICS[name].fleet === fleet && METRICS[name].measure === measure));
    const columns = own.map((name) => name && metricColumn(name));
    const heading = [el("strong", {}, fleet), ...measures.map(() => "")];
    return [heading, ...ranked().map((rule) => [named(rule), ...columns.map((column) => column?.cell(rule) ?? "–")])];
  });
  fillTable(byId("fleet-table"), ["Fleet and strategy", ...measures.map((measure) => DATA.measures[measure])], rows);
}

function drawAreaTable(metrics) {
  const columns = metrics.map(metricColumn);
  const headings = metrics.map((name) => `${DATA.measures[METRICS[name].measure]}, ${METRICS[name].area}`);
  fillTable(byId("area-table"), ["Strategy", ...headings], ranked().map((rule) => [named(rule), ...columns.map((column) => column.cell(rule))]));
}

function drawFleetsAndAreas() {
  const [ofFleets, ofAreas] = ["fleet", "area"].map(metricsBy);
  byId("by-fleet").hidden = !ofFleets.length;
  byId("by-area").hidden = !ofAreas.length;
  drawFleetTable(ofFleets);
  drawAreaTable(ofAreas);
}
