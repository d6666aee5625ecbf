// The live page. The server sends escaped HTML for the tables, and numbers for the plots.
"use strict";

const POLL_MS = 1500;
const LONG_RUN = 10000; // evaluations, from which convergence is drawn on a logarithmic axis
const ORDER = "run:evaluation";
const MARKERS = {
  "infeasible": { color: "#b9bfc7", size: 6 },
  "not simulated in every scenario": { color: "#9ecae1", size: 6 },
  "feasible": { color: "#1f77b4", size: 6, opacity: 0.7 },
  "failed": { color: "#d62728", size: 7, symbol: "x" },
  "Pareto front": { color: "#ff7f0e", size: 7 },
  "best": { color: "#ff7f0e", size: 12, line: { color: "black", width: 1 } },
};
const RING = { color: "black", size: 17, symbol: "circle-open" };
const LEGEND = { orientation: "h", y: 1, yanchor: "bottom", itemclick: false };
const CONFIG = { displayModeBar: false, responsive: true, showTips: false, doubleClick: "autosize" };

const $ = id => document.getElementById(id);
const count = number => number.toLocaleString("en");
const page = { axes: {}, html: {}, version: null, zoom: {}, series: {}, chosen: null, request: 0 };

async function get(path, query = {}) {
  const response = await fetch(`${path}?${new URLSearchParams(query)}`);
  const data = await response.json();
  if (!response.ok) throw new Error(data.error);
  return data;
}

// Plotly reads tags in its labels.
const literal = text => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");

function engineering(value) {
  const power = Math.min(4, Math.max(-5, Math.floor(Math.log10(value) / 3 + 1e-9)));
  return Number((value / 1000 ** power).toPrecision(3)) + "fpnµm kMGT"[power + 5].trim();
}

function axisLayout({ name, unit = "", prefixed = false, choices = [] }, log = false, values = []) {
  const layout = {
    title: { text: literal(unit && !prefixed && !choices.length ? `${name} (${unit})` : name), standoff: 10 },
    type: log ? "log" : "linear", automargin: true, zeroline: false, gridcolor: "#eceff2", linecolor: "#c9d1d9",
    exponentformat: prefixed ? "SI" : "e", minexponent: prefixed ? 0 : 5, separatethousands: true,
  };
  if (choices.length) return { ...layout, tickvals: [...choices.keys()], ticktext: choices.map(literal) };
  const [low, high] = [Math.log10(Math.min(...values)), Math.log10(Math.max(...values))];
  if (log && high - low < 3) {
    const digits = high - low > 1 ? [1, 2, 5] : [1, 1.5, 2, 3, 4, 5, 7];
    const ticks = [0, 1, 2, 3].flatMap(decade => digits.map(digit => digit * 10 ** (Math.floor(low) + decade)));
    if (high - low > 0.5) layout.tickvals = ticks;
    // Plotly leaves its suffix off ticks that are listed.
    if (layout.tickvals && prefixed) layout.ticktext = ticks.map(tick => engineering(tick) + literal(unit));
  }
  return { ...layout, ticksuffix: prefixed ? literal(unit) : "", nticks: 7, ticklabelstandoff: 4 };
}

function draw(id, traces, layout) {
  const font = { family: "system-ui, sans-serif", size: 12, color: "#1f2328" };
  return Plotly.react($(id), traces, { font, margin: { l: 10, r: 10, t: 10, b: 10 }, ...layout }, CONFIG);
}

function drawConvergence({ curve: { x, y, unverified, axis }, all_failed: allFailed }) {
  const [counts, values] = [[...x, ...unverified.x], [...y, ...unverified.y]];
  const reason = allFailed ? "Every evaluation has failed." : "No design has succeeded in full yet.";
  Object.assign($("no-curve"), { hidden: values.length > 0, textContent: reason });
  $("convergence").hidden = !values.length;
  if (!values.length) return;
  const log = Math.min(...values) > 0 && Math.max(...values) > 100 * Math.min(...values);
  const isLong = Math.max(...counts) >= LONG_RUN;
  const line = (name, { x, y }, dash) => ({
    name, y, x: x.map(evaluations => Math.max(+isLong, evaluations)), hoverinfo: "x+y",
    mode: dash ? "lines" : "lines+markers", line: { shape: "hv", dash, color: MARKERS.feasible.color },
    marker: { size: x.map((_, at) => (at === x.length - 1) * 7) }, opacity: dash ? 0.6 : 1, cliponaxis: false,
  });
  const xaxis = { ...axisLayout(page.axes[ORDER], isLong, counts), rangemode: "tozero", minexponent: 7 };
  const layout = { xaxis, yaxis: axisLayout(axis, log, values), uirevision: axis.name + isLong };
  const lines = [line("verified", { x, y }), line("not simulated in every scenario", unverified, "dash")];
  draw("convergence", lines, { ...layout, showlegend: unverified.x.length > 0, legend: LEGEND });
}

function listAxes(select, selected = select.value) {
  const groups = {};
  for (const [key, axis] of Object.entries(page.axes)) {
    groups[axis.group] ??= Object.assign(document.createElement("optgroup"), { label: axis.group });
    groups[axis.group].append(new Option(axis.name, key));
  }
  select.replaceChildren(...Object.values(groups));
  select.value = selected in page.axes ? selected : ORDER;
}

function takeAxes({ axes, objectives, all_failed: allFailed }) {
  if (JSON.stringify(axes) === JSON.stringify(page.axes)) return;
  const isFirst = !$("x").value;
  page.axes = axes;
  for (const select of document.querySelectorAll("#x, #y, #filters label select")) listAxes(select);
  if (isFirst) {
    const variable = Object.keys(axes).find(key => axes[key].group === "Variables");
    [$("x").value, $("y").value] = objectives[1] ? objectives : [variable ?? ORDER, objectives[0]];
    if (allFailed) [$("x").value, $("y").value] = [variable ?? ORDER, ORDER];
    $("near").parentElement.hidden = !objectives[1];
    resetAxis("x");
  }
}

function resetAxis(side) {
  const axis = page.axes[$(side).value];
  Object.assign($(`log${side}`), { checked: axis.log, disabled: axis.choices.length > 0 });
}

function addFilter() {
  const row = $("filter").content.firstElementChild.cloneNode(true);
  const [select, choice] = row.querySelectorAll("select");
  select.onchange = () => {
    const { choices } = page.axes[select.value];
    choice.replaceChildren(...choices.map((text, index) => new Option(`is ${text}`, index)));
    choice.hidden = !choices.length;
    for (const input of row.querySelectorAll("input")) input.parentElement.hidden = !choice.hidden;
  };
  row.onchange = loadPoints;
  row.querySelector("button").onclick = () => {
    row.remove();
    loadPoints();
  };
  listAxes(select, $("y").value);
  select.onchange();
  $("filters").append(row);
}

function ranges() {
  const filters = [...$("filters").children].map(row => {
    const [select, choice] = row.querySelectorAll("select");
    const ends = [...row.querySelectorAll("input")].map(input => choice.hidden ? input.value.trim() : choice.value);
    return [select.value, ...ends];
  });
  const zooms = Object.entries(page.zoom).map(([side, ends]) =>
    [$(side).value, ...ends.map(end => $(`log${side}`).checked ? 10 ** end : end)]);
  return [...filters, ...zooms].filter(([, low, high]) => low !== "" || high !== "");
}

async function loadPoints() {
  const request = ++page.request;
  const query = { x: $("x").value, y: $("y").value, ranges: JSON.stringify(ranges()) };
  for (const box of ["logx", "logy", "feasible", "near"]) if ($(box).checked) query[box] = 1;
  try {
    const { total, matching, plottable, far, drawn, series } = await get("points", query);
    if (request !== page.request) return;
    page.series = series;
    $("plot").hidden = !drawn && !Object.keys(page.zoom).length;
    await drawPoints();
    const sentences = [`${matching < total ? `${count(matching)} of ` : ""}${count(total)} designs.`];
    if (plottable < matching) sentences.push(`These axes leave out ${count(matching - plottable)}.`);
    if (far) sentences.push(`Far from the front, and not drawn: ${count(far)}.`);
    if (series["Pareto front"].ids.some(id => id < 0)) sentences.push("Hollow dots are as recorded: this run did not simulate them.");
    if (drawn < plottable - far) sentences.push(`Where they overlap, one stands for all: zoom in to see more.`);
    Object.assign($("count"), { className: "", textContent: sentences.join(" ") });
  } catch (error) {
    Object.assign($("count"), { className: "bad", textContent: error.message });
  }
}

async function drawPoints() {
  if ($("plot").hidden) return;
  const traces = [];
  for (const [name, look] of Object.entries(MARKERS)) {
    const { x, y, ids } = page.series[name];
    const marker = { symbol: ids.map(id => id < 0 ? "circle-open" : "circle"), ...look };
    const hovertemplate = "id %{customdata}: %{x}, %{y}<extra></extra>";
    if (ids.length) traces.push({ name, x, y, customdata: ids, marker, mode: "markers", hovertemplate });
  }
  const holder = traces.find(trace => trace.customdata.includes(page.chosen));
  if (holder) {
    const at = holder.customdata.indexOf(page.chosen);
    traces.push({ x: [holder.x[at]], y: [holder.y[at]], marker: RING, hoverinfo: "skip", showlegend: false });
  }
  const layout = { showlegend: true, legend: LEGEND };
  for (const side of ["x", "y"]) {
    const range = page.zoom[side];
    const values = traces.flatMap(trace => trace[side]);
    const axis = axisLayout(page.axes[$(side).value], $(`log${side}`).checked, values);
    layout[`${side}axis`] = { ...axis, range, autorange: !range };
  }
  const isFirst = !$("plot").on;
  await draw("plot", traces, layout);
  if (isFirst) {
    $("plot").on("plotly_click", event => choose(clicked(event.points[0])));
    $("plot").on("plotly_relayout", zoom);
  }
}

function zoom(change) {
  for (const side of ["x", "y"]) {
    const axis = $("plot").layout[`${side}axis`];
    if (axis.autorange) delete page.zoom[side];
    else page.zoom[side] = [...axis.range];
  }
  if (!change.autosize) loadPoints();
}

// The best design's marker hides its neighbours, and so a click on it means the best.
function clicked({ x, y, xaxis, yaxis, customdata }) {
  const { best } = page.series;
  const pixels = Math.hypot(xaxis.d2p(x) - xaxis.d2p(best.x[0]), yaxis.d2p(y) - yaxis.d2p(best.y[0]));
  return pixels < MARKERS.best.size / 2 ? best.ids[0] : customdata;
}

async function choose(id) {
  $("open").value = page.chosen = id;
  drawPoints();
  await loadChosen();
}

async function loadChosen() {
  const id = page.chosen;
  if (id === null) return;
  try {
    const { html } = await get("design", { id });
    if (page.chosen === id && page.html.chosen !== html) $("chosen").innerHTML = page.html.chosen = html;
  } catch (error) {
    if (page.chosen === id) $("chosen").textContent = page.html.chosen = error.message;
  }
}

function showState([words, tone], message) {
  Object.assign($("state"), { className: `badge ${tone}`, textContent: words });
  $("message").textContent = message;
}

async function show(run) {
  showState(run.badge, run.message);
  if (!run.html) return;
  document.querySelector("main").hidden = false;
  Object.assign($("progress"), { hidden: run.share === null, value: run.share ?? 0 });
  for (const [id, html] of Object.entries(run.html)) {
    if (page.html[id] !== html) $(id).innerHTML = page.html[id] = html;
  }
  const isDragging = document.querySelector(".dragcover");
  const version = `${run.model} ${run.evaluations}`;
  if (page.version !== version && !isDragging) {
    page.version = version;
    takeAxes(run);
    drawConvergence(run);
    await loadPoints();
    await loadChosen();
  }
}

async function poll() {
  try {
    if (!document.hidden || page.version === null) await show(await get("state"));
  } catch (error) {
    const hasEnded = error.message.match(/fetch|load failed/i);
    showState(["offline", "bad"], hasEnded ? "raypso watch does not answer. This is what it last showed." : error.message);
  }
  setTimeout(poll, POLL_MS);
}

for (const side of ["x", "y"]) {
  $(`log${side}`).onchange = () => {
    page.zoom = {};
    loadPoints();
  };
  $(side).onchange = () => {
    resetAxis(side);
    $(`log${side}`).onchange();
  };
}
$("feasible").onchange = $("near").onchange = loadPoints;
$("open").onchange = () => Number.isInteger($("open").valueAsNumber) && choose($("open").valueAsNumber);
$("add-filter").onclick = addFilter;
poll();
