// What the reader has chosen, and the numbers that follow from it.
const { record: RUN } = DATA;
const METRICS = RUN.metrics;
const POSITION = Object.fromEntries(Object.keys(METRICS).map((name, i) => [name, i]));
const YIELD = DATA.yield_metric;
const REFERENCE_SET = -1;

const isReference = (s) => RUN.scenarios[s].role === "reference";
const references = range(RUN.scenarios.length).filter(isReference);
const canPool = !DATA.mixed && references.length > 1;

const state = {
  view: canPool ? REFERENCE_SET : (references[0] ?? 0),
  rules: new Set(range(RUN.rules.length)),
  scenarios: new Set(range(RUN.scenarios.length)),
  objectives: RUN.experiment.objective.map((o) => ({ ...o, atMost: "at_most" in o, bound: o.at_most ?? o.at_least })),
  weights: { [YIELD]: 5, catch_variability: 2, mean_depletion: 2, p_below_limit: 3 },
  sort: null,
};

const shownScenarios = () => range(RUN.scenarios.length).filter((s) => state.scenarios.has(s));

function viewed() {
  if (state.view !== REFERENCE_SET) return [state.view];
  const chosen = shownScenarios().filter(isReference);
  return chosen.length ? chosen : references;
}

// Quantiles and trajectories cannot be averaged, so they come from one scenario.
const focus = () => viewed()[0];
const model = () => RUN.models[RUN.scenarios[focus()].model];
const units = () => model().units;
const meanIn = (s, rule, metric) => DATA.means[s][rule][POSITION[metric]] ?? NaN;
const quantiles = (rule, metric) => DATA.quantiles[focus()][rule][POSITION[metric]];

function weighted(table, rule, metric) {
  const weights = viewed().map((s) => RUN.scenarios[s].weight);
  return sum(viewed().map((s, i) => weights[i] * (table[s][rule][POSITION[metric]] ?? NaN))) / sum(weights);
}

const mean = (rule, metric) => weighted(DATA.means, rule, metric);
const error = (rule, metric) => weighted(DATA.errors, rule, metric);
const shownRules = () => range(RUN.rules.length).filter((r) => state.rules.has(r) && known(mean(r, YIELD)));
const named = (rule) => badged(rule, RUN.rules[rule].name + (RUN.rules[rule].reference ? " (yardstick)" : ""));
const said = (value, metric) => spoken(value, METRICS[metric], units());
const written = (value, metric) => amount(value, METRICS[metric], units());

// An objective for all scenarios is judged on the worst of those shown; any other on the view.
function judge(rule, objective) {
  const { metric, atMost, bound } = objective;
  let found = { value: mean(rule, metric), error: error(rule, metric) };
  if (objective.scenarios === "all" && !DATA.mixed) {
    const each = shownScenarios().map((s) => ({ value: meanIn(s, rule, metric), error: DATA.errors[s][rule][POSITION[metric]], scenario: s }));
    found = each.filter((one) => known(one.value)).sort((a, b) => (atMost ? b.value - a.value : a.value - b.value))[0] ?? found;
  }
  return { ...found, met: atMost ? found.value <= bound : found.value >= bound, close: Math.abs(found.value - bound) < 2 * found.error };
}

const meetsAll = (rule) => state.objectives.every((objective) => judge(rule, objective).met);

// A function that gives 0 for the worst of `values` and 1 for the best.
function standing(values, metric) {
  const [low, high] = [Math.min, Math.max].map((end) => end(...values.filter(known)));
  return (value) => (high > low ? (METRICS[metric].better < 0 ? high - value : value - low) / (high - low) : 0.5);
}

function scores() {
  const rules = shownRules();
  const total = sum(Object.values(state.weights)) || 1;
  const parts = Object.entries(state.weights).map(([metric, weight]) => {
    const place = standing(rules.map((r) => mean(r, metric)), metric);
    return (rule) => weight * place(mean(rule, metric));
  });
  return new Map(rules.map((rule) => [rule, (100 * sum(parts.map((part) => part(rule)))) / total]));
}

// Those that meet every objective come first; then by score.
function ranked() {
  const score = scores();
  const met = new Map(shownRules().map((rule) => [rule, meetsAll(rule)]));
  return shownRules().sort((a, b) => met.get(b) - met.get(a) || score.get(b) - score.get(a));
}

function tooCloseToCall(a, b) {
  const whole = state.view !== REFERENCE_SET || viewed().length === references.length;
  const paired = whole ? DATA.difference_errors?.[state.view + 1][a][b] : null;
  const gap = Math.abs(mean(a, YIELD) - mean(b, YIELD));
  return gap <= Math.max(2 * (paired ?? Math.hypot(error(a, YIELD), error(b, YIELD))), 0.005 * mean(a, YIELD));
}

function objectiveInWords({ metric, atMost, bound, scenarios }) {
  const where = scenarios === "all" && RUN.scenarios.length > 1 && !DATA.mixed ? ", in every scenario" : "";
  return `${METRICS[metric].label} ${atMost ? "at most" : "at least"} ${written(bound, metric)}${where}`;
}
