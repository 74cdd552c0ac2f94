// The trend: filled from the recording, then extended from each status.
import { api, of } from "./api.js";
import { $, element, moment, reading, setText } from "./dom.js";
import { converted } from "./units.js";

const RELOAD_MS = 60000;
const RECORDING_LAG_MS = 2000;
const AROUND_SPAN_S = 240;
const LONGEST_STEP_S = 10;
const REDRAWS_PER_SPAN = 180; // a redraw is dear, so the trend moves on by a few pixels at a time
const SLOWEST_REDRAW_MS = 20000;
const RESTS_PER_REDRAW = 20; // times as long as the last one took, on a busy machine
const offset_s = () => -60 * new Date().getTimezoneOffset();
const stamp = (time_s) => new Date((time_s + offset_s()) * 1000).toISOString().slice(0, -1);

// Loaded late, so that its megabytes never hold up the alarms.
let plotly = null;
function loadPlotly() {
  return (plotly ??= new Promise((done) => {
    const script = element("script", { src: "/static/plotly.js", onload: done, onerror: done });
    document.head.append(script);
  }).then(() => {
    if (window.Plotly) return;
    plotly = null;
    throw new Error("The script that draws it did not load. The rest of the page works.");
  }));
}

let view = { span_s: 900, around_s: null };
let figure = null;
let recent = []; // statuses that the recording may not have yet
let marks = null;
let reloadAt_ms = 0;
let redrawAt_ms = 0;
let isInView = true;

async function load() {
  const asked = view, end = asked.around_s ? `&to_s=${asked.around_s + asked.span_s / 2}` : "";
  reloadAt_ms = performance.now() + RELOAD_MS;
  try {
    const answer = await api(of(`/api/trend?span_s=${asked.span_s}&utc_offset_s=${offset_s()}${end}`));
    await loadPlotly();
    if (asked !== view) return;
    figure = answer;
    if (!view.around_s) recent.forEach(append);
    const around = view.around_s ? `Around ${moment(view.around_s)}, not live. Choose a span to go back.` : "";
    const lost = answer.lost.map(([from_s, to_s]) => `The recording is damaged from ${moment(from_s)} to ${moment(to_s)}.`);
    setText($("#trend-note"), [around, ...lost.slice(-3)].join(" ").trim());
    draw();
  } catch (error) {
    setText($("#trend-note"), `The trend could not be loaded. ${error.message}`);
    if (asked === view && !figure) $("#plot").hidden = true; // it shows another span
    reloadAt_ms = performance.now() + 5000;
  }
}

function append(status) {
  const at = stamp(status.time_s);
  figure.to_s = status.time_s;
  for (const trace of figure.data) {
    const last = trace.x.at(-1) ?? "";
    if (at <= last) continue;
    trace.x.push(at);
    const isAfterGap = last && last < stamp(status.time_s - LONGEST_STEP_S);
    trace.y.push(isAfterGap ? null : converted(reading(status, trace.meta), trace.unit));
  }
}

function draw() {
  const began_ms = performance.now();
  $("#plot").hidden = false;
  const { data, layout, to_s } = figure;
  const height = Math.max(innerHeight - $("#plot").getBoundingClientRect().top - scrollY - 20, 520);
  $("#plot").style.height = `${height}px`; // or a resize lets it spill over what is below
  Object.assign(layout, { height, paper_bgcolor: "#e6e8ea", plot_bgcolor: "#f4f5f6", dragmode: false, datarevision: began_ms });
  Object.assign(layout.xaxis, { range: [stamp(to_s - view.span_s), stamp(to_s)], autorange: false });
  layout.margin.b = 36;
  Plotly.react("plot", data, layout, { displayModeBar: false, responsive: true });
  const rest_ms = Math.max((1000 * view.span_s) / REDRAWS_PER_SPAN, RESTS_PER_REDRAW * (performance.now() - began_ms));
  redrawAt_ms = began_ms + Math.min(rest_ms, SLOWEST_REDRAW_MS);
}

function choose(span_s, around_s = null) {
  view = { span_s, around_s };
  figure = null;
  for (const button of document.querySelectorAll("#spans button")) {
    button.ariaPressed = !around_s && Number(button.dataset.spanS) === span_s;
  }
  load();
}

export function showTrendAround(time_s) {
  choose(AROUND_SPAN_S, time_s);
  $("#trends").scrollIntoView({ block: "nearest" });
}

export function extendTrend(status) {
  const now_ms = performance.now();
  recent = [...recent.slice(-20), status];
  if (marks !== null && marks !== status.revisions.marks) reloadAt_ms = Math.min(reloadAt_ms, now_ms + RECORDING_LAG_MS);
  marks = status.revisions.marks;
  const isUnfolding = view.around_s && status.time_s < view.around_s + view.span_s / 2 + 5;
  if (isUnfolding) reloadAt_ms = Math.min(reloadAt_ms, now_ms + RECORDING_LAG_MS);
  if (now_ms > reloadAt_ms) load();
  if (figure && !view.around_s) {
    append(status);
    if (now_ms > redrawAt_ms && isInView && !document.hidden) draw();
  }
}

for (const button of document.querySelectorAll("#spans button")) button.onclick = () => choose(Number(button.dataset.spanS));
new IntersectionObserver((seen) => (isInView = seen.at(-1).isIntersecting)).observe($("#trends"));
choose(view.span_s);
