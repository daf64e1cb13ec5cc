// The decision table with its sliders, and the table of rules by scenario.
const shade = (place) => (known(place) ? `background:rgba(0,114,178,${(0.04 + 0.36 * place).toFixed(2)})` : null);

function metricColumn(metric) {
  const place = standing(shownRules().map((rule) => mean(rule, metric)), metric);
  const cell = (rule) => {
    const marks = { style: METRICS[metric].better ? shade(place(mean(rule, metric))) : null, "data-metric": metric, "data-rule": rule };
    return valueCell(mean(rule, metric), error(rule, metric), METRICS[metric], units(), marks);
  };
  return { id: metric, heading: METRICS[metric].label, value: (rule) => mean(rule, metric), cell };
}

function objectiveColumn(objective, position) {
  const cell = (rule) => {
    const { met, value } = judge(rule, objective);
    const detail = el("small", {}, written(value, objective.metric));
    return el("td", { class: met ? "pass" : "fail", "data-objective": position, "data-rule": rule }, met ? "✓ Pass" : "✗ Fail", detail);
  };
  return { id: `objective-${position}`, heading: objectiveInWords(objective), value: (rule) => judge(rule, objective).value, cell };
}

function sortableHeading({ id, heading }) {
  const active = state.sort?.id === id;
  const onclick = () => {
    state.sort = { id, down: !(active && state.sort.down) };
    drawDecisionTable();
    byId(`sort-${id}`).focus();
  };
  const order = active && (state.sort.down ? "descending" : "ascending");
  return el("th", { scope: "col", "aria-sort": order }, el("button", { id: `sort-${id}`, onclick }, heading));
}

function drawDecisionTable() {
  const score = scores();
  const metrics = ["mean_catch", "catch_variability", "mean_depletion", "p_below_limit", "p_closed", "mean_weight", "mean_profit"];
  const columns = [
    { id: "rule", heading: "Strategy", value: (rule) => -rule, cell: named },
    ...metrics.filter((m) => m in METRICS && (m !== "p_closed" || shownRules().some((rule) => mean(rule, m) >= 0.001))).map(metricColumn),
    ...state.objectives.map(objectiveColumn),
    { id: "score", heading: "Score", value: (rule) => score.get(rule), cell: (rule) => el("strong", {}, score.get(rule).toFixed(0)) },
  ];
  const by = columns.find((column) => column.id === state.sort?.id);
  const rules = by ? ranked().sort((a, b) => (state.sort.down ? -1 : 1) * ((by.value(a) || 0) - (by.value(b) || 0))) : ranked();
  fillTable(byId("decision-table"), columns.map(sortableHeading), rules.map((rule) => columns.map((column) => column.cell(rule))));
}

function buildSliders(changed) {
  const rerank = (set) => (value) => {
    set(value);
    state.sort = null;
    changed();
  };
  byId("objective-sliders").hidden = !state.objectives.length;
  byId("objective-sliders").append(...state.objectives.map((objective, i) => {
    const { metric, atMost, bound } = objective;
    const values = [bound, ...DATA.means.flat().map((row) => row[POSITION[metric]]).filter(known)];
    const [low, high] = [Math.min(0, ...values), Math.max(2 * bound, ...values)];
    const step = METRICS[metric].unit === "chance" ? 0.005 : 10 ** Math.floor(Math.log10((high - low || 1) / 100));
    const limits = { min: Math.floor(low / step) * step, max: METRICS[metric].unit === "chance" ? 1 : high, step, value: bound };
    const label = `${METRICS[metric].label}, ${atMost ? "at most" : "at least"}`;
    return slider(`bound-${i}`, label, limits, (v) => written(v, metric), rerank((v) => (objective.bound = v)));
  }));
  byId("weight-sliders").append(...Object.entries(state.weights).map(([metric, value]) =>
    slider(`weight-${metric}`, METRICS[metric].label, { min: 0, max: 10, step: 1, value }, String, rerank((v) => (state.weights[metric] = v)))));
}

function drawScenarioTable() {
  const metric = byId("scenario-metric").value;
  const scenarios = shownScenarios();
  const rules = range(RUN.rules.length).filter((rule) => state.rules.has(rule));
  const sign = METRICS[metric].better || 1;
  const comparable = !DATA.mixed || isShare(METRICS[metric]) || METRICS[metric].unit === "ratio";
  const column = (s) => rules.map((rule) => meanIn(s, rule, metric));
  const whole = standing(scenarios.flatMap(column), metric);
  const places = scenarios.map((s) => (comparable ? whole : standing(column(s), metric)));
  const real = rules.filter((rule) => !RUN.rules[rule].reference);
  const bests = scenarios.map((s) => Math.max(...real.map((rule) => sign * meanIn(s, rule, metric)).filter(known)));
  const rows = rules.map((rule) => {
    const own = scenarios.map((s) => meanIn(s, rule, metric));
    const cells = scenarios.map((s, i) =>
      valueCell(own[i], DATA.errors[s][rule][POSITION[metric]], METRICS[metric], RUN.models[RUN.scenarios[s].model].units, { style: shade(places[i](own[i])) }));
    const worst = sign * Math.min(...own.filter(known).map((value) => sign * value));
    const regret = Math.max(...own.map((value, i) => bests[i] - sign * value).filter(known));
    return [named(rule), ...cells, ...(comparable ? [written(worst, metric), written(regret, metric)] : [])];
  });
  const headings = ["Strategy", ...scenarios.map((s) => RUN.scenarios[s].name), ...(comparable ? ["Worst case", "Regret"] : [])];
  fillTable(byId("scenario-table"), headings, rows);
  byId("scenario-notes").replaceChildren(...definitions(scenarios.map((s) => {
    const { name, description, role, weight, set } = RUN.scenarios[s];
    const settings = Object.entries(set).map(([key, value]) => `${key} = ${JSON.stringify(value)}`).join(", ");
    const skipped = RUN.skipped.filter((one) => one.scenario === name).map((one) => ` “${one.rule}” is left out: ${one.reason}`);
    return [name, [description || settings, ` (${role}${canPool && role === "reference" ? `, weight ${figure(weight)}` : ""})`, skipped]];
  })));
}
