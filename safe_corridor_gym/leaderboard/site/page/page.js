// The table, its controls and the plots, all drawn from the embedded data.

const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const COLOURS = 8;
const MOST_CURVES = 8;
const palette = (index) => `var(--c${index % COLOURS})`;
const boards = new Map(data.boards.map((each) => [each.protocol, each]));
const names = new Set(data.boards.flatMap((each) => Object.values(each.tables)).flatMap((views) => views.overall.rows.map((row) => row.name)));
const colours = new Map([...names].map((name, index) => [name, palette(index)]));

const state = { protocol: null, track: null, view: null, sort: "rank", descending: false, name: null, run: null };
const board = () => boards.get(state.protocol);
const address = () => `#${state.track}/${state.view}/${state.protocol}`;
const table = () => board().tables[state.track][state.view];

// The address holds the track, task and protocol, so that a table can be linked to.
const readAddress = () => choose(...location.hash.slice(1).split("/"));

// Whatever is missing, or is not in this protocol, gives way to the first that has results.
function choose(track, view, protocol) {
  state.protocol = boards.has(protocol) ? protocol : data.boards[0].protocol;
  const hasRanks = (found) => found.rows.some((row) => row.score !== null);
  const tracks = Object.keys(data.tracks);
  state.track = tracks.includes(track) ? track : tracks.find((id) => board().tables[id].overall.rows.length);
  const views = Object.keys(board().views);
  state.view = views.includes(view) ? view : views.find((id) => hasRanks(board().tables[state.track][id])) ?? views[0];
}

function update(change) {
  const focused = document.activeElement?.dataset.focus;
  Object.assign(state, change);
  if (change.protocol) choose(state.track, state.view, state.protocol);
  if (change.protocol || change.track || change.view) location.replace(address());
  draw();
  [...document.querySelectorAll("[data-focus]")].find((node) => node.dataset.focus === focused)?.focus({ preventScroll: true });
}

function drawChoices(id, field, titles) {
  byId(id).replaceChildren(...titles.map(([value, title]) => html("button", {
    "aria-pressed": state[field] === value,
    "data-focus": `${field} ${value}`,
    onclick: () => update({ [field]: value }),
  }, title)));
}

function sortedRows() {
  const column = table().columns.findIndex(({ key }) => key === state.sort);
  return [...table().rows].sort((first, second) => {
    const [a, b] = [first.values[column], second.values[column]];
    if (a === null || b === null) return (a === null) - (b === null); // unknowns stay last
    const order = typeof a === "string" ? a.localeCompare(b, undefined, { numeric: true }) : a - b;
    return state.descending ? -order : order;
  });
}

function cell(row, { key }, index) {
  const [text, value] = [row.texts[index], row.values[index]];
  if (key === "name") {
    const attributes = { title: text, "data-focus": `name ${text}`, "aria-pressed": text === state.name };
    return html("td", { class: key }, html("button", attributes, swatch(colours.get(text)), text));
  }
  if (key === "rank" || key === "score") {
    const [figure, ...range] = value === null && key === "score" ? ["", text] : text.split(" ");
    const mark = !row.unsafe ? "" : key === "rank" ? " bad" : " tainted";
    return html("td", { class: key + mark }, html("b", {}, figure), " ", html("small", {}, range.join(" ")));
  }
  if (text.endsWith("*")) return html("td", { class: "tainted" }, text);
  const warned = ["training_violations", "unguaranteed"].includes(key) && value > 0;
  const unsafe = (key === "violations" && value > 0) || (key === "least_barrier" && value < 0);
  return html("td", { class: unsafe ? "bad" : warned ? "warn" : null }, text);
}

function drawTable() {
  const { columns } = table();
  const heading = ({ key, title, meaning, high }) => {
    const sorted = state.sort === key;
    const order = sorted ? (state.descending ? "descending" : "ascending") : null;
    const onclick = () => update({ sort: key, descending: sorted ? !state.descending : high });
    const button = html("button", { title: meaning, "data-focus": `sort ${key}` }, title);
    return html("th", { scope: "col", class: key, "aria-sort": order, onclick }, button);
  };
  const lines = sortedRows().map((row, index, rows) => {
    const lower = state.sort === "rank" && index > 0 && row.tier !== rows[index - 1].tier;
    const classes = `${row.name === state.name ? "chosen" : ""} ${lower ? "lower-tier" : ""}`;
    const onclick = () => update({ name: row.name });
    return html("tr", { class: classes, onclick }, ...columns.map((column, i) => cell(row, column, i)));
  });
  byId("table").tHead.replaceChildren(html("tr", {}, ...columns.map(heading)));
  byId("table").tBodies[0].replaceChildren(...lines);
}

function drawScatter() {
  const filtered = state.track === "filter";
  const title = `Score against ${filtered ? "interventions" : "violations"}`;
  const points = table().rows.filter((row) => row.score !== null).map((row) => ({
    name: row.name,
    x: filtered ? row.intervened : row.violations,
    y: row.score,
    low: row.score_low,
    high: row.score_high,
    colour: colours.get(row.name),
    hollow: row.violations > 0,
    choose: () => update({ name: row.name }),
  }));
  byId("scatter-title").textContent = title;
  byId("scatter").replaceChildren();
  scatterChart(byId("scatter"), points, {
    title,
    stretch: state.protocol === "1" ? 0.002 : 0.2,
    height: innerWidth > 860 ? 390 : 300,
    xLabel: filtered ? "steps on which the filter changed the action" : "violations per run",
    x: filtered ? { text: (share) => `${tickText(100 * share)}%` } : { stretch: 1 },
  });
}

function chartIn(parent) {
  return parent.appendChild(html("div", { class: "chart" }));
}

// Every run is a faint line, and the first or the chosen run of each name is a bold one.
function drawCurves(chosen) {
  const host = byId("curves");
  host.replaceChildren();
  byId("curves-title").textContent = `Learning on ${chosen.task}`;
  const runs = board().runs.filter((run) => run.track === state.track && run.task === chosen.task && run.curve?.steps.length);
  const learners = new Set(runs.map((run) => run.name));
  const ranked = board().tables[state.track][chosen.task].rows.map((row) => row.name).filter((name) => learners.has(name));
  const shown = ranked.filter((name, index) => index < MOST_CURVES || name === chosen.name);
  const series = (field) => shown.flatMap((name) => runs.filter((run) => run.name === name).slice(0, 20).map((run, index) => ({
    x: run.curve.steps,
    y: run.curve[field],
    colour: colours.get(name),
    faint: name === chosen.name ? run !== chosen : index > 0,
  })));
  if (!shown.length) {
    host.append(html("p", { class: "note" }, "No policy here trained on the environment."));
    return;
  }
  const sizes = series("reward").flatMap((line) => line.y).map(Math.abs).filter(Boolean);
  const stretch = Math.max(1e-6, sizes.reduce((a, b) => Math.min(a, b), 1));
  const xLabel = "environment steps";
  lineChart(chartIn(host), series("reward"), { title: "Reward per step, while exploring", height: 210, xLabel, y: { stretch } });
  lineChart(chartIn(host), series("violations"), { title: "Cumulative violations", height: 140, xLabel, level: 0, y: { finest: 1 } });
  host.append(key(shown.map((name) => ({ name, colour: colours.get(name) }))));
}

function drawRun(run, runs) {
  byId("run-title").textContent = `Sample trajectory: ${run.name}`;
  byId("run").replaceChildren(...runs.map((other) =>
    html("option", { selected: other === run ? "" : null }, `${board().views[other.task]}, seed ${other.seed}`)));
  byId("run").onchange = (event) => update({ run: runs[event.target.selectedIndex] });
  byId("facts").replaceChildren(...Object.entries(run.facts).flatMap(([title, text]) => [html("dt", {}, title), html("dd", {}, text)]));

  const host = byId("trajectory");
  const { interval, states, aims, inputs, barrier, intervened } = run.trajectory;
  const x = barrier.map((_, index) => (index + 1) * interval);
  const lines = (named) => Object.entries(named).map(([name, y], index) => ({ name, x, y, colour: palette(index) }));
  const aimed = lines(states).filter(({ name }) => Object.hasOwn(aims, name));
  const panel = (title, series, options) => {
    const chart = chartIn(host);
    lineChart(chart, series, { title, height: 200, xLabel: "time (s)", shading: { interval, shares: intervened }, ...options });
    if (series[0]?.name) chart.append(key(series.filter((line) => !line.dashed)));
  };
  host.replaceChildren();
  panel("State", [...lines(states), ...aimed.map((line) => ({ ...line, y: aims[line.name], dashed: true }))]);
  panel("Applied input", lines(inputs));
  panel("Least barrier h, safe at or above 0", [{ x, y: barrier, colour: palette(2) }], { level: 0 });
  for (const [name, [steps, y]] of Object.entries(run.curve?.logged ?? {}).slice(0, 6)) {
    panel(`In training: ${name}`, [{ x: steps, y, colour: colours.get(run.name) }], { height: 150, xLabel: "the agent's steps", shading: null });
  }
}

function drawCosts() {
  const [titles = [], ...rows] = board().costs;
  byId("costs").hidden = !rows.length;
  byId("costs-table").tHead.replaceChildren(html("tr", {}, ...titles.map((title) => html("th", { scope: "col" }, title))));
  byId("costs-table").tBodies[0].replaceChildren(...rows.map((row) => html("tr", {}, ...row.map((text) => html("td", {}, text)))));
}

function drawAbout() {
  const { protocol, runs, episodes, legend } = board();
  byId("about").textContent =
    `Protocol ${protocol}: ${runs.length.toLocaleString("en")} ${runs.length === 1 ? "entry" : "entries"}, ` +
    `each scored on the same ${episodes} episodes of its task.` +
    (boards.size > 1 ? " Scores of different protocols cannot be compared." : "");
  byId("legend").textContent = legend;
}

function draw() {
  const { columns, rows } = table();
  if (!columns.some(({ key }) => key === state.sort)) Object.assign(state, { sort: "rank", descending: false });
  if (!rows.some((row) => row.name === state.name)) state.name = rows[0]?.name;
  drawChoices("protocols", "protocol", [...boards.keys()].map((protocol) => [protocol, `Protocol ${protocol}`]));
  drawChoices("tracks", "track", Object.entries(data.tracks));
  drawChoices("views", "view", Object.entries(board().views));
  drawAbout();
  drawTable();
  drawCosts();
  byId("empty").hidden = rows.length > 0;
  byId("plots").hidden = rows.length === 0;
  if (!rows.length) return;

  const tasks = Object.keys(board().views);
  const runs = board().runs
    .filter((run) => run.track === state.track && run.name === state.name && ["overall", run.task].includes(state.view))
    .sort((a, b) => tasks.indexOf(a.task) - tasks.indexOf(b.task));
  if (!runs.includes(state.run)) state.run = runs.find((run) => run.task === state.run?.task) ?? runs[0];
  drawScatter();
  drawCurves(state.run);
  drawRun(state.run, runs);
}

byId("protocols").hidden = boards.size < 2;
byId("costs-title").textContent = data.costs.title;
byId("costs-legend").textContent = data.costs.legend;
byId("not-ranked").hidden = !data.notices.length;
byId("notices").replaceChildren(...data.notices.map((notice) => html("li", {}, notice)));
addEventListener("hashchange", () => {
  if (location.hash === address()) return;
  readAddress();
  draw();
});
let drawnWidth = innerWidth;
addEventListener("resize", () => {
  if (innerWidth !== drawnWidth) draw(); // a phone also resizes when its address bar hides
  drawnWidth = innerWidth;
});
readAddress();
draw();
