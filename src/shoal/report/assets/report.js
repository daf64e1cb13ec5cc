// Wires the controls to the sections.
function drawRanked() {
  drawAnswer();
  drawDecisionTable();
  drawBreakdowns();
  drawTradeOff();
  drawSpider();
  const scenario = (s) => (RUN.scenarios.length > 1 ? `Scenario: ${RUN.scenarios[s].name}.` : "");
  const view = state.view === REFERENCE_SET ? `Weighted mean of ${viewed().length} reference scenarios.` : scenario(state.view);
  for (const node of document.querySelectorAll(".view-name")) node.textContent = view;
  for (const node of document.querySelectorAll(".focus-name")) node.textContent = scenario(focus());
}

function drawPage() {
  byId("by-scenario").hidden = RUN.scenarios.length < 2;
  for (const draw of [drawRanked, drawFutures, drawScenarioTable, drawBoxes, drawKobe, drawFleets, drawTwoTacs, drawSizeLimit, drawRuleCards, drawScience]) draw();
  for (const key of document.querySelectorAll(".key")) key.replaceChildren(...shownRules().map((rule) => el("li", {}, named(rule))));
  const sections = [...document.querySelectorAll("section:not([hidden])")];
  byId("links").replaceChildren(...sections.map((section) => el("a", { href: `#${section.id}` }, section.dataset.link)));
}

function metricMenu(id, chosen, redraw) {
  byId(id).append(...Object.entries(METRICS).map(([name, { label }]) => el("option", { value: name, selected: name === chosen }, label)));
  byId(id).onchange = redraw;
}

function filter(id, chosen, labels) {
  byId(id).append(...labels.map((label, i) => checkbox(`${id}-${i}`, label, true, (on) => {
    chosen[on ? "add" : "delete"](i);
    drawPage();
  })));
}

const views = RUN.scenarios.map(({ name }, s) => [s, name]);
if (canPool) views.unshift([REFERENCE_SET, "Reference scenarios, weighted"]);
byId("view").append(...views.map(([value, name]) => el("option", { value, selected: value === state.view }, name)));
byId("view").onchange = ({ target }) => {
  state.view = +target.value;
  drawPage();
};
filter("rule-filter", state.rules, range(RUN.rules.length).map(named));
filter("scenario-filter", state.scenarios, RUN.scenarios.map(({ name }) => name));
metricMenu("trade-x", "mean_depletion", drawTradeOff);
metricMenu("trade-y", "mean_catch", drawTradeOff);
metricMenu("box-metric", "mean_catch", drawBoxes);
metricMenu("scenario-metric", DATA.mixed ? YIELD : "p_below_limit", drawScenarioTable);
byId("trade-bars").onchange = drawTradeOff;
byId("singles").onchange = drawFutures;
buildSliders(drawRanked);
buildScience();
drawPage();
onWidthChange(drawPage);
addEventListener("keydown", ({ key }) => key === "Escape" && byId("filters").removeAttribute("open"));

// Charts have fixed pixel sizes, so for paper they are drawn again at the width of the page.
function setPaper(on) {
  Object.assign(document.documentElement.style, { fontSize: on ? "12.5px" : "" });
  document.body.classList.toggle("paper", on);
  drawPage();
  if (on) drawAll();
}
addEventListener("beforeprint", () => setPaper(true));
addEventListener("afterprint", () => setPaper(false));
