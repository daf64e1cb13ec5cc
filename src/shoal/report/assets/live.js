// The live page. Every change asks the server to run the loop; only the newest request is kept waiting.
const MONTHS = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"];
const settings = Object.fromEntries(DATA.controls.map(({ name, value }) => [name, value]));
const controlsOf = (group) => DATA.controls.filter((control) => control.group === group);
const nature = () => Object.fromEntries(controlsOf("scenario").map(({ name }) => [name, settings[name]]));

// A row is one of the experiment's rules, or a pinned set of settings. `under` is the nature that its outcome is for.
const rows = DATA.rules.map((name, rule) => ({ name, rule }));
const pinned = () => rows.filter((row) => row.settings);
const live = {};
let busy = false;

async function post(path, body) {
  const response = await fetch(path, { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(body) });
  if (!response.ok) throw new Error((await response.json()).error);
  return response;
}

const runOnServer = async (body) => (await post("/run", body)).json();
const isFresh = (row) => row.under === JSON.stringify(nature());

function verdict({ means }) {
  const met = DATA.objectives.every((o) => !known(means[o.metric]) || ("at_most" in o ? means[o.metric] <= o.at_most : means[o.metric] >= o.at_least));
  return el("td", { class: met ? "pass" : "fail" }, met ? "✓ Pass" : "✗ Fail");
}

function drawTable() {
  const wanted = ["mean_catch", "catch_variability", "mean_depletion", "p_below_limit", ...DATA.objectives.map((o) => o.metric)];
  const metrics = [...new Set(wanted)].filter((metric) => metric in DATA.metrics);
  const cells = (outcome, id) => [
    ...metrics.map((m) => valueCell(outcome?.means[m], outcome?.errors[m], DATA.metrics[m], DATA.units, { "data-metric": m, "data-row": id })),
    ...(DATA.objectives.length ? [outcome ? verdict(outcome) : "–"] : []),
  ];
  const others = rows.map((row, i) => [badged(i, row.name), ...cells(isFresh(row) ? row.outcome : null, i)]);
  const first = [el("strong", {}, "What if"), ...cells(live.outcome, "live")];
  const headings = ["Strategy", ...metrics.map((m) => DATA.metrics[m].label), ...(DATA.objectives.length ? ["Objectives here"] : [])];
  fillTable(byId("live-table"), headings, [first, ...others.slice(DATA.rules.length), ...others.slice(0, DATA.rules.length)]);
}

function draw() {
  const { fans, levels, description, warnings } = live.outcome;
  drawTable();
  byId("description").textContent = description;
  byId("warnings").replaceChildren(...warnings.map((warning) => el("p", { class: "notice" }, warning)));
  for (const [variable, node] of [[levels.fan, "live-depletion"], ["catch", "live-catch"]]) {
    chart(byId(node), `Past and future ${variable}`, () => {
      const past = fans[`past_${variable}`];
      const others = rows.flatMap((row, i) => (isFresh(row) ? [line(fans.years, row.outcome.fans[variable][0][2], { color: colour(i), width: 1.3 })] : []));
      const traces = [...fan(fans.past_years, past, GREY, false), ...others, ...joinedFan(fans, variable, fans[variable][0], INK, false)];
      // The scale only grows, so that a change shows as movement and not as new labels.
      live[variable] = Math.max(live[variable] ?? 0, 1.1 * Math.max(...past[2], ...fans[variable][0][4], ...others.flatMap(({ y }) => y)));
      const range = [0, live[variable]];
      const yaxis = variable === "catch" ? axis(`Catch (${DATA.units.catch})`, { range }) : stockAxis(levels, { range });
      return [traces, { xaxis: axis("Year", { tickformat: "d" }), yaxis, ...(variable === "catch" ? {} : levelLines(levels)) }];
    });
  }
}

// The moving strategy always goes first; the others catch up with a change of nature one by one.
async function refresh() {
  if (busy) return;
  busy = true;
  byId("status").textContent = "Running…";
  try {
    for (;;) {
      const [asked, under, stale] = [JSON.stringify(settings), JSON.stringify(nature()), rows.find((row) => !isFresh(row))];
      if (live.asked !== asked) Object.assign(live, { outcome: await runOnServer({ settings }), asked });
      else if (stale) Object.assign(stale, { outcome: await runOnServer({ rule: stale.rule, settings: { ...stale.settings, ...nature() } }), under });
      else break;
      draw();
    }
    byId("status").textContent = "Up to date.";
  } catch (error) {
    byId("status").textContent = `The figures are out of date: ${error.message}`;
  }
  busy = false;
}

const setter = (name) => (value) => {
  settings[name] = +value;
  refresh();
};
const shownAs = ({ name, group }) => (group === "scenario" || /rate|effort|quantile/.test(name) ? (value) => `${+(100 * value).toFixed(1)}%` : figure);
for (const group of ["rule", "scenario"]) {
  byId(`group-${group}`).append(...controlsOf(group).map((control) => slider(control.name, control.label, control, shownAs(control), setter(control.name))));
}
byId("group-months").lastElementChild.append(...controlsOf("months").map(({ name, value }, i) => checkbox(name, MONTHS[i], value > 0, setter(name))));
for (const group of ["rule", "months", "scenario"]) byId(`group-${group}`).hidden = !controlsOf(group).length;

byId("pin").onclick = () => {
  const said = controlsOf("rule").map((control) => shownAs(control)(settings[control.name]));
  rows.push({ name: `Pinned ${pinned().length + 1}: ${said.join(", ")}`, settings: { ...settings } });
  byId("pin").disabled = pinned().length >= DATA.most_pinned;
  refresh();
};
byId("save").onclick = async () => {
  try {
    const file = await (await post("/save", { settings, pinned: pinned().map((row) => row.settings) })).blob();
    el("a", { href: URL.createObjectURL(file), download: file.type === "application/zip" ? "workshop.zip" : "workshop.toml" }).click();
  } catch (error) {
    byId("status").textContent = `Nothing was saved: ${error.message}`;
  }
};
onWidthChange(() => live.outcome && draw());
refresh();
