// Charts of one rule at a time: its futures, its two TACs, and its curve.
const COLUMNS = 3;

// Up to three columns, each with a menu of rules and the nodes that `parts` makes. A reader's choice is kept.
function ruleColumns(container, rules, parts, redraw) {
  const columns = range(COLUMNS).map((i) => {
    const onchange = ({ target }) => {
      target.dataset.chosen = target.value;
      redraw();
    };
    const column = container.children[i] ?? container.appendChild(el("div", {}, el("select", { "aria-label": `Strategy in column ${i + 1}`, onchange }), parts()));
    const [menu, ...nodes] = column.children;
    const rule = rules.includes(+menu.dataset.chosen) ? +menu.dataset.chosen : rules[i];
    column.hidden = i >= rules.length;
    menu.replaceChildren(...rules.toSorted((a, b) => a - b).map((r) => el("option", { value: r, selected: r === rule }, `${r + 1}. ${RUN.rules[r].name}`)));
    return [rule, ...nodes];
  });
  return columns.slice(0, rules.length);
}

const shortChart = () => el("div", { class: "chart short" });

function drawFutures() {
  byId("futures").hidden = !DATA.fans;
  if (!DATA.fans) return;
  const fans = DATA.fans[focus()];
  const levels = DATA.levels[focus()];
  const order = ranked();
  const columns = ruleColumns(byId("future-columns"), [...new Set([order[0], order.at(-1), ...order])].filter(known), () => [el("div", { class: "chart medium" }), shortChart()], drawFutures);
  [levels.fan, "catch"].forEach((variable, row) => {
    const past = fans[`past_${variable}`];
    const top = 1.1 * Math.max(variable === "catch" ? 0 : Math.max(levels.limit, levels.target), ...past[2], ...columns.flatMap(([rule]) => fans[variable][rule][4]));
    for (const [rule, ...nodes] of columns) {
      chart(nodes[row], `Past and future ${variable} under ${RUN.rules[rule].name}`, () => {
        const singles = byId("singles").checked;
        const traces = [...fan(fans.past_years, past, GREY, false), ...joinedFan(fans, variable, fans[variable][rule], colour(rule), singles)];
        const yaxis = variable === "catch" ? axis(`Catch (${units().catch})`, { range: [0, top] }) : stockAxis(levels, { range: [0, top] });
        return [traces, { xaxis: axis("Year", { tickformat: "d" }), yaxis, ...(variable === "catch" ? {} : levelLines(levels)) }];
      });
    }
  });
}

function drawTwoTacs() {
  const risk = "p_preliminary_above_final";
  const rules = DATA.tac_pairs ? ranked().filter((rule) => RUN.rules[rule].preliminary) : [];
  const boldest = rules.toSorted((a, b) => mean(b, risk) - mean(a, risk));
  byId("preliminary").hidden = !rules.length;
  const first = [...new Set([rules[0], boldest[0], boldest.at(-1), ...rules])].filter(known);
  const columns = ruleColumns(byId("tac-columns"), first, () => [el("div", { class: "chart" }), el("p")], drawTwoTacs);
  for (const [rule, node, words] of columns) {
    const overshoot = meanIn(focus(), rule, "mean_overshoot");
    words.textContent = `The TAC is cut in ${said(meanIn(focus(), rule, risk), risk)}.`
      + (overshoot > 0.001 * meanIn(focus(), rule, "mean_catch") ? ` On average ${written(overshoot, "mean_overshoot")} is already caught beyond it.` : "");
    chart(node, `Final against preliminary TAC under ${RUN.rules[rule].name}`, () => {
      const [x, y] = DATA.tac_pairs[focus()][rule];
      const range = [0, 1.05 * Math.max(...columns.flatMap(([other]) => DATA.tac_pairs[focus()][other].flat()))];
      const dots = { x, y, mode: "markers", marker: { color: colour(rule), opacity: 0.6 }, hoverinfo: "x+y" };
      const [xaxis, yaxis] = ["Preliminary", "Final"].map((which) => axis(`${which} TAC (${units().catch})`, { range }));
      return [[line(range, range, { color: GREY }), dots], { xaxis, yaxis }];
    });
  }
}

function drawRuleCards() {
  const cards = byId("rule-cards");
  RUN.rules.forEach(({ name, description, curve, scenario }, rule) => {
    const beaten = DATA.dominated_by[rule] && el("p", { class: "help" }, `“${DATA.dominated_by[rule]}” does as well or better on catch and risk in every scenario.`);
    const card = cards.children[rule] ?? cards.appendChild(el("article", {}, el("h4", {}, named(rule)), shortChart(), el("p", {}, description), beaten || null));
    card.hidden = !state.rules.has(rule) || !curve;
    if (card.hidden) return;
    chart(card.children[1], `The advice of ${name}`, () => {
      const unit = RUN.models[RUN.scenarios[scenario].model].units.catch;
      const range = [0, 1.15 * Math.max(...curve.y) || 1];
      const yaxis = curve.gives === "tac" ? axis(`TAC (${unit})`, { range }) : curve.gives === "stated_f" ? axis("F", { range })
        : shareAxis(curve.gives === "f" ? "F, of FMSY" : "Effort, of recent", { range });
      const xaxis = shareAxis(curve.against === "index" ? "Index, of its level four years before" : "Stock, of unfished");
      return [[line(curve.x, curve.y, { color: colour(rule), width: 3 }, { hoverinfo: "x+y" })], { xaxis, yaxis }];
    });
  });
}
