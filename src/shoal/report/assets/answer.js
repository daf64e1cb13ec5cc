// The opening section: the result in plain words.
const MOST_LISTED = 6;

function listed(heading, items) {
  if (!items.length) return [];
  const more = items.length > MOST_LISTED && el("li", {}, `… and ${items.length - MOST_LISTED} more: see the table.`);
  return [el("h3", {}, heading), el("ul", { class: "verdicts" }, items.slice(0, MOST_LISTED).map((parts) => el("li", {}, parts)), more)];
}

function notesOfRun(notes) {
  if (!notes.length) return [];
  return [el("details", { id: "notes" }, el("summary", {}, `What was assumed or not used (${notes.length})`), el("ul", {}, notes.map((note) => el("li", {}, note))))];
}

function givesUp(rule, best) {
  const lost = mean(best, "mean_catch") - mean(rule, "mean_catch");
  const gains = [];
  for (const [metric, words] of [["mean_depletion", "a larger stock"], ["catch_variability", "steadier catches"], ["mean_weight", "larger animals"]]) {
    if (!(metric in METRICS)) continue;
    const [own, other] = [mean(rule, metric), mean(best, metric)];
    const notable = isShare(METRICS[metric]) ? 0.015 : 0.02 * other;
    if (METRICS[metric].better * (own - other) > notable) gains.push(`${words} (${written(own, metric)} against ${written(other, metric)})`);
  }
  const cost = tooCloseToCall(rule, best) ? " lands about the same" : ` gives up ${written(lost, "mean_catch")} a year`;
  return [named(rule), cost, gains.length ? `, for ${gains.join(" and ")}.` : "."];
}

function whyNot(rule) {
  const reasons = state.objectives.map((objective) => [objective, judge(rule, objective)]).filter(([, verdict]) => !verdict.met);
  const words = reasons.map(([{ metric }, { value, scenario }]) => {
    const where = scenario === undefined || RUN.scenarios.length === 1 ? "" : ` under “${RUN.scenarios[scenario].name}”`;
    return `${lower(METRICS[metric].label)}, ${said(value, metric)}${where}`;
  });
  return [named(rule), `: ${words.join("; ")}.`];
}

function closeCalls(byYield) {
  const pairs = byYield.slice(1).map((rule, i) => [byYield[i], rule]).filter(([a, b]) => tooCloseToCall(a, b));
  const borderline = byYield.filter((rule) => state.objectives.some((objective) => judge(rule, objective).close));
  return [
    ...pairs.map(([a, b]) => [named(a), " and ", named(b), " differ in catch by less than the simulation error or half a per cent."]),
    ...borderline.map((rule) => [named(rule), " lies within simulation error of an objective: more futures could change its verdict."]),
  ];
}

function drawAnswer() {
  const byYield = shownRules().filter((rule) => !RUN.rules[rule].reference).sort((a, b) => mean(b, YIELD) - mean(a, YIELD));
  const passing = byYield.filter(meetsAll);
  const [best, ...others] = passing;
  const count = `${passing.length || "None"} of ${byYield.length} ${byYield.length === 1 ? "strategy" : "strategies"}`;
  const tally = state.objectives.length ? `${count} ${passing.length > 1 ? "meet" : "meets"} every objective.` : "No objectives were set.";
  const lead = best === undefined ? [] : [
    state.objectives.length ? " Of those, " : " ", el("strong", {}, named(best)),
    ` lands the most: ${written(mean(best, "mean_catch"), "mean_catch")} a year on average. The stock averages `,
    `${percent(mean(best, "mean_depletion"))} of its unfished size, and is below the limit in ${said(mean(best, "p_below_limit"), "p_below_limit")}.`,
  ];
  const aims = state.objectives.length ? ` Objectives: ${state.objectives.map((o) => lower(objectiveInWords(o))).join("; ")}.` : "";
  byId("answer-text").replaceChildren(
    el("p", { class: "lead" }, el("strong", {}, tally), lead),
    el("p", { class: "help" }, el("span", { class: "view-name" }), aims, ` ${DATA.levels[focus()].sentence} ${DATA.interim}`.trimEnd()),
    ...RUN.warnings.map((warning) => el("p", { class: "notice" }, warning)),
    ...notesOfRun(RUN.notes ?? []),
    ...listed("What the others give up", others.map((rule) => givesUp(rule, best))),
    ...listed("Those that miss an objective", byYield.filter((rule) => !meetsAll(rule)).map(whyNot)),
    ...listed("Too small to call", closeCalls(byYield)),
  );
}
