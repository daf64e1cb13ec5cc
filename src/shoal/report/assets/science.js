// For scientists: fits, priors, assumptions, convergence and provenance.
const interval = (points) => (!points ? "" : points[0] === points[2] ? figure(points[1]) : `${figure(points[1])} (${figure(points[0])} to ${figure(points[2])})`);
const scienceCharts = [];

function captioned(caption, build) {
  const node = shortChart();
  scienceCharts.push([node, caption, build]);
  return el("figure", {}, el("h4", {}, caption), node);
}

function fitChart({ name, time, observed, fitted, predicted_over_observed: ratio }) {
  return captioned(ratio ? `${name}: the model gives ${percent(ratio)} of the records` : name, () => {
    const dots = { x: time, y: observed, mode: "markers", marker: { color: INK, size: time.length > 60 ? 3 : 6 }, hoverinfo: "x+y" };
    const traces = [band(time, fitted[0], fitted[2], faded(GREY, 0.25)), line(time, fitted[1], { color: GREY, width: 2.5 }), dots];
    return [traces, { xaxis: axis("Year", { tickformat: "d", nticks: 5 }), yaxis: axis("", { rangemode: "tozero" }) }];
  });
}

function priorChart({ name, histogram: { edges, prior, posterior } }) {
  return captioned(name, () => {
    const x = posterior.map((_, i) => (edges[i] + edges[i + 1]) / 2);
    const traces = [{ type: "bar", x, y: posterior, marker: { color: "#8496a3" }, hoverinfo: "skip" }, line(x, prior, { color: INK, dash: "dot" })];
    return [traces, { bargap: 0.05, xaxis: axis(""), yaxis: axis("", { visible: false }) }];
  });
}

const plainTable = (headings, rows) => el("div", { class: "scroll", tabindex: 0 }, fillTable(el("table", { class: "plain" }), headings, rows));

function fitSection({ method, diagnostics, problems, series, parameters, sensitivity }) {
  const checks = Object.entries(diagnostics ?? {}).filter(([, value]) => known(value));
  const withPriors = parameters.filter((row) => row.histogram?.prior);
  return [
    el("h4", {}, "Fit to data"),
    el("p", { class: "help" }, `Dots are data; the line and band are the fit's median and 90% interval. Method: ${method}. `,
      checks.map(([key, value]) => `${key.replaceAll("_", " ")} ${key.includes("r_hat") ? value.toFixed(3) : figure(value)}`).join(", ")),
    problems.map((problem) => el("p", { class: "notice" }, problem)),
    el("div", { class: "trio" }, series.map(fitChart)),
    withPriors.length > 0 && [el("h4", {}, "Priors (dotted) and posteriors (bars)"), el("div", { class: "trio" }, withPriors.map(priorChart))],
    plainTable(["Estimate", "Median (5% to 95%)", "Prior", ...(sensitivity ?? []).map((other) => other.name)],
      parameters.map((row) => [row.name, interval(row.quantiles), row.prior ?? "", ...(sensitivity ?? []).map((other) => figure(other.estimates[row.name]))])),
  ];
}

// One mark of a panel, as core/panels.py describes it.
function markTraces({ kind, x, y, low, high, label, colour: position, size }) {
  const color = position === null ? GREY : colour(position);
  const shared = { x, y, name: plain(label), showlegend: Boolean(label), hoverinfo: "x+y" };
  if (kind === "line") return [...(low ? [band(x, low, high, faded(color, 0.2))] : []), line(x, y, { color, width: 2 }, shared)];
  if (kind === "bars") return [{ ...shared, type: "bar", marker: { color: faded(color, 0.45) } }];
  const marker = kind === "bubbles" ? { color, opacity: 0.6, size: size.map((area) => 7 * Math.sqrt(area)) } : { color, size: x.length > 60 ? 3 : 7 };
  return [{ ...shared, mode: "markers", marker }];
}

function panelChart({ title, x_label: xLabel, y_label: yLabel, marks, from_zero: fromZero }) {
  return captioned(title, () => {
    const shapes = marks.filter(({ kind }) => kind === "level").map(({ y }) => ({ type: "line", xref: "paper", x0: 0, x1: 1, y0: y, y1: y, line: { color: GREY, dash: "dash", width: 1 } }));
    const traces = marks.filter(({ kind }) => kind !== "level").flatMap(markTraces);
    const xaxis = axis(xLabel, xLabel === "Year" ? { tickformat: "d", nticks: 5 } : {});
    return [traces, { shapes, showlegend: marks.some(({ label }) => label), xaxis, yaxis: axis(yLabel, { rangemode: fromZero ? "tozero" : "normal" }) }];
  });
}

function diagnosticsSection({ created, warnings, notes }, sections) {
  const shown = (value) => (typeof value === "string" ? value : figure(value));
  return el("div", { class: "diagnostics" },
    el("h3", {}, "Diagnostics"),
    el("p", { class: "help" }, `Made on ${created}, of the model as it is written and not of any scenario's changes to it. `, notes.join(" ")),
    warnings.map((warning) => el("p", { class: "notice" }, warning)),
    sections.map(({ title, words, rows, panels }) => [
      el("h4", {}, title), el("p", { class: "help" }, words),
      rows.length > 0 && plainTable(Object.keys(rows[0]), rows.map((row) => Object.values(row).map(shown))),
      panels.length > 0 && el("div", { class: panels.length > 2 ? "trio" : "pair" }, panels.map(panelChart)),
    ]));
}

// A scenario that was conditioned again shares all but its fit with the model that it changes.
function refittedSection({ name, fit }, position) {
  const scenarios = RUN.scenarios.filter(({ model }) => model === position).map((scenario) => scenario.name);
  return el("details", { ontoggle: drawScience }, el("summary", {}, `${name}, conditioned again for ${scenarios.join("; ")}`), fitSection(fit));
}

function modelSection(model, position) {
  const { name, description, source, assumed, simulated_indices: simulated, has_history: history, parameters, fit, diagnostics } = model;
  // The model's description and assumptions are given once.
  if (fit.conditioned_again && RUN.models.slice(0, position).some((other) => other.name === name)) return refittedSection(model, position);
  const assumptions = Object.entries(assumed);
  if (simulated.length) assumptions.push(["simulated past indices", simulated.join(", ")]);
  if (!history) assumptions.push(["the past", "There is no catch history. The years before the projection are assumed steady."]);
  return el("div", {},
    el("h3", {}, name), el("p", {}, description), el("p", { class: "help" }, source),
    fit.series && (fit.conditioned_again ? refittedSection(model, position) : fitSection(fit)),
    assumptions.length > 0 && [el("h4", {}, "Assumptions"), el("dl", {}, definitions(assumptions))],
    el("details", {}, el("summary", {}, "Parameters"), plainTable(["Name", "Median (5% to 95%)", "Meaning"], parameters.map((p) => [p.name, interval(p.quantiles), p.meaning]))),
    diagnostics && diagnosticsSection(diagnostics, DATA.diagnostics[position]),
    model.stale_diagnostics && el("p", { class: "notice" }, "The model has changed since its diagnostics were made, so they are left out."));
}

function buildScience() {
  byId("models").append(...RUN.models.map(modelSection));
  byId("provenance").append(...definitions([
    ["Run", `${RUN.created}, seed ${RUN.experiment.seed}, ${RUN.experiment.precision} on ${RUN.device}`],
    ["Size", `${figure(RUN.replicate_years)} simulated years. Fans are drawn from the first ${figure(DATA.kept)} futures; all else uses every one.`],
    ["Versions", Object.entries(RUN.versions).map((pair) => pair.join(" ")).join(", ")],
    ["Inputs (SHA-256)", Object.entries(RUN.inputs).map(([file, digest]) => el("div", {}, `${file} ${digest.slice(0, 12)}`))],
  ]));
}

function drawScience() {
  scienceCharts.forEach((one) => chart(...one));
  const points = DATA.reference_points.filter(({ scenario }) => scenario === RUN.scenarios[focus()].name);
  fillTable(byId("point-table"), ["Reference point", "Median (5% to 95%)"], points.map(({ label, unit, q05, q50, q95 }) => [unit ? `${label} (${unit})` : label, interval([q05, q50, q95])]));
  const rules = range(RUN.rules.length).filter((rule) => state.rules.has(rule));
  for (const metric of ["mean_catch", "p_below_limit"]) {
    chart(byId(`converge-${metric}`), `Running mean of ${METRICS[metric].label}`, () => [
      rules.map((rule) => line(DATA.convergence.draws, DATA.convergence[metric][rule], { color: colour(rule) }, { hovertext: ruleLabel(rule), hoverinfo: "text" })),
      { xaxis: axis("Futures", { type: "log", dtick: 1 }), yaxis: metricAxis(METRICS[metric], RUN.models[0].units) },
    ]);
  }
  const strongest = (metric, rule) => DATA.drivers[metric][rule].map((d) => `${d.parameter} ${d.rank_correlation.toFixed(2)}`).join(", ") || "–";
  const metrics = Object.keys(DATA.drivers);
  fillTable(byId("driver-table"), ["Strategy", ...metrics.map((m) => METRICS[m].label)], rules.map((rule) => [named(rule), ...metrics.map((m) => strongest(m, rule))]));
}
