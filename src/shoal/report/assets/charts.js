// Charts that set the rules side by side. A rule is its colour and its number.
const ruleLabel = (rule) => `${rule + 1}. ${plain(RUN.rules[rule].name)}`;
const rulesAxis = () => axis("Strategy", { type: "category", showgrid: false });

function numberedPoints(rules, x, y) {
  // A point that a later one covers is drawn larger, with its number beside it.
  const near = (values, i, j) => Math.abs(values[i] - values[j]) <= 0.025 * (Math.max(...values) - Math.min(...values));
  const covered = rules.map((_, i) => rules.some((_, j) => j > i && near(x, i, j) && near(y, i, j)));
  const marker = { color: rules.map(colour), size: covered.map((c) => (c ? 1.95 : 1.5) * rem()), opacity: 1, line: { color: "#fff", width: 1 } };
  const textfont = { color: rules.map((rule, i) => (covered[i] ? INK : inkOn(colour(rule)))), weight: 700 };
  const textposition = covered.map((c, i) => (c ? ["top right", "top left", "bottom left"][i % 3] : "middle center"));
  return { x, y, textposition, mode: "markers+text", text: rules.map((rule) => `${rule + 1}`), marker, textfont, hovertext: rules.map(ruleLabel), hoverinfo: "text", cliponaxis: false };
}

function cross(rule, x, y, across, up) {
  return line([...across, null, x, x], [y, y, null, ...up], { color: faded(colour(rule), 0.55), width: 2 });
}

function frontier(rules, across, up) {
  const good = (rule, metric) => (METRICS[metric].better || 1) * mean(rule, metric);
  const real = rules.filter((rule) => !RUN.rules[rule].reference);
  const beats = (a, b) => [across, up].every((m) => good(a, m) >= good(b, m)) && [across, up].some((m) => good(a, m) > good(b, m));
  return real.filter((rule) => !real.some((other) => beats(other, rule))).sort((a, b) => mean(a, across) - mean(b, across));
}

function drawTradeOff() {
  const [across, up] = [byId("trade-x").value, byId("trade-y").value];
  chart(byId("trade-chart"), `${METRICS[up].label} against ${METRICS[across].label}`, () => {
    const rules = shownRules().filter((rule) => known(mean(rule, across)) && known(mean(rule, up)));
    const at = (some) => [across, up].map((metric) => some.map((rule) => mean(rule, metric)));
    const extent = (rule, metric) => byId("trade-bars").value === "half" && known(quantiles(rule, metric)[1])
      ? [quantiles(rule, metric)[1], quantiles(rule, metric)[3]]
      : [-2, 2].map((z) => mean(rule, metric) + z * error(rule, metric));
    const shapes = state.objectives.flatMap(({ metric, bound }) => [
      metric === across && { x0: bound, x1: bound, yref: "paper", y0: 0, y1: 1 },
      metric === up && { y0: bound, y1: bound, xref: "paper", x0: 0, x1: 1 },
    ]).filter(Boolean).map((shape) => ({ type: "line", line: { color: "#a83a00", dash: "dash", width: 1.5 }, ...shape }));
    const traces = [
      line(...at(frontier(rules, across, up)), { color: GREY, width: 2 }),
      ...rules.map((rule) => cross(rule, mean(rule, across), mean(rule, up), extent(rule, across), extent(rule, up))),
      numberedPoints(rules, ...at(rules)),
    ];
    return [traces, { xaxis: metricAxis(METRICS[across], units()), yaxis: metricAxis(METRICS[up], units()), shapes }];
  });
}

function drawBoxes() {
  const metric = byId("box-metric").value;
  chart(byId("box-chart"), `Spread of ${METRICS[metric].label}`, () => {
    const traces = shownRules().filter((rule) => known(quantiles(rule, metric)[2])).map((rule) => {
      const [lowerfence, q1, median, q3, upperfence] = quantiles(rule, metric).map((value) => [value]);
      return { type: "box", x: [`${rule + 1}`], lowerfence, q1, median, q3, upperfence, line: { color: colour(rule) }, hoverinfo: "y" };
    });
    return [traces, { xaxis: rulesAxis(), yaxis: metricAxis(METRICS[metric], units(), { rangemode: "tozero" }) }];
  });
}

function drawKobe() {
  chart(byId("kobe-chart"), "Fishing pressure against stock size, relative to MSY", () => {
    const rules = shownRules();
    const [b, f] = ["b_over_bmsy", "f_over_fmsy"].map((metric) => rules.map((rule) => quantiles(rule, metric)));
    const [right, top] = [b, f].map((all) => Math.max(1.5, ...all.map((q) => 1.1 * Math.min(q[3], 2 * q[2]))));
    const quadrants = [[0, 1, 1, top, "#D55E00"], [1, right, 1, top, "#F0E442"], [0, 1, 0, 1, "#F0E442"], [1, right, 0, 1, "#009E73"]];
    const shapes = quadrants.map(([x0, x1, y0, y1, hex]) => ({ type: "rect", x0, x1, y0, y1, fillcolor: faded(hex, 0.16), line: { width: 0 }, layer: "below" }));
    const crosses = rules.map((rule, i) => cross(rule, b[i][2], f[i][2], [b[i][1], b[i][3]], [f[i][1], f[i][3]]));
    const layout = { shapes, xaxis: axis(METRICS.b_over_bmsy.label, { range: [0, right] }), yaxis: axis(METRICS.f_over_fmsy.label, { range: [0, top] }) };
    return [[...crosses, numberedPoints(rules, b.map((q) => q[2]), f.map((q) => q[2]))], layout];
  });
}

function drawSpider() {
  chart(byId("spider-chart"), "The best-scoring strategies on five counts", () => {
    const spokes = Object.entries({ Catch: "mean_catch", Steadiness: "catch_variability", Stock: "mean_depletion", Safety: "p_below_limit", "Catch rate": "mean_cpue" });
    const good = (rule, metric) => (METRICS[metric].better < 0 ? Math.max(1 - mean(rule, metric), 0) : mean(rule, metric));
    const closed = [...spokes, spokes[0]];
    const traces = ranked().slice(0, 5).map((rule) => ({
      type: "scatterpolar", mode: "lines+markers", name: `${rule + 1}`, hovertext: ruleLabel(rule), hoverinfo: "text",
      theta: closed.map(([spoke]) => spoke), line: { color: colour(rule), width: 2.5 },
      r: closed.map(([, metric]) => good(rule, metric) / Math.max(...shownRules().map((other) => good(other, metric)))),
    }));
    const polar = { radialaxis: { range: [0, 1.03], showticklabels: false, showline: false, ticks: "" }, angularaxis: { rotation: 90, direction: "clockwise" } };
    return [traces, { polar, showlegend: true, legend: { orientation: "h", y: -0.08 }, margin: { l: 4.5 * rem(), r: 4.5 * rem(), t: 2 * rem(), b: 8 } }];
  });
}

function drawFleets() {
  const fleets = Object.keys(METRICS).filter((name) => name.startsWith("mean_catch_") && shownRules().some((rule) => known(mean(rule, name))));
  byId("fleets").hidden = !fleets.length;
  chart(byId("fleet-chart"), "Average catch by fleet", () => {
    const traces = fleets.map((metric, i) => ({
      type: "bar", name: plain(METRICS[metric].label.replace("Average catch, ", "")), hoverinfo: "y+name",
      x: shownRules().map((rule) => `${rule + 1}`), y: shownRules().map((rule) => mean(rule, metric)),
      marker: { color: ["#2f3f4b", "#8496a3", "#cfd8df"][i % 3], pattern: { shape: i < 3 ? "" : "/" } },
    }));
    return [traces, { barmode: "stack", showlegend: true, xaxis: rulesAxis(), yaxis: metricAxis(METRICS.mean_catch, units()) }];
  });
}

// Groups of rules that differ only in their size limit, in order of that limit.
function sizeFamilies(rules) {
  const limit = (rule) => RUN.rules[rule].settings.size_limit;
  const groups = Map.groupBy(rules.filter((rule) => known(limit(rule))), (rule) => JSON.stringify({ ...RUN.rules[rule].settings, size_limit: 0 }));
  return [...groups.values()].filter((group) => group.length > 1).map((group) => group.sort((a, b) => limit(a) - limit(b)));
}

function drawSizeLimit() {
  const families = sizeFamilies(shownRules());
  byId("size").hidden = !families.length;
  ["mean_catch", "mean_depletion", "mean_weight"].filter((metric) => metric in METRICS).forEach((metric, i) => {
    const node = byId("size-columns").children[i] ?? byId("size-columns").appendChild(el("div", { class: "chart" }));
    chart(node, `${METRICS[metric].label} against the size limit`, () => {
      const at = (rules) => [rules.map((rule) => RUN.rules[rule].settings.size_limit), rules.map((rule) => mean(rule, metric))];
      const traces = [...families.map((rules) => line(...at(rules), { color: GREY })), numberedPoints(families.flat(), ...at(families.flat()))];
      return [traces, { xaxis: axis(`Size limit (${units().length})`), yaxis: metricAxis(METRICS[metric], units(), { rangemode: "tozero" }) }];
    });
  });
}
