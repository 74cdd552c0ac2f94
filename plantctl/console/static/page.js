// Polls the status, hands it to each part of the page, and says so at once when it stops coming.
import { showAlarms } from "./alarms.js";
import { api } from "./api.js";
import { ask } from "./ask.js";
import { $, keepFocus, moment, sentence, setText } from "./dom.js";
import { showHouse, viewOf } from "./house.js";
import { showDrawing, showLoops, showScan } from "./plant.js";
import { extendTrend } from "./trends.js";
import { showTuning } from "./tuning.js";

const POLL_MS = 400;
const STALE_AFTER_MS = 1700;
const WATCH_MS = 100;
const PATIENCE_WATCHES = 5; // counted and not timed, so that a busy browser does not blame the service
const LATE_SCAN_S = 0.5;
const UNREACHED = "The service cannot be reached.", STANDING = "The service stands still.";
let freshUntil_ms = 0;
let lastTime_s = 0;
let waitedWatches = null; // for the poll that is out
let trouble = "Waiting for data.";

function show(status) {
  const shadow = status.mode === "shadow", problem = status.freshness_problem;
  document.body.classList.toggle("shadow", shadow);
  $("#shadow").hidden = !shadow;
  $("#not-live").hidden = !problem;
  setText($("#not-live"), problem ? `NO VALUE IS LIVE. ${sentence(problem)} Use the DCS.` : "");
  setText($("#endpoint"), status.server ?? status.endpoint);
  setText($("#clock"), moment(status.time_s));
  setText($("#token-file"), `${status.state_dir}/page.token`);
  for (const part of [showHouse, showLoops, showScan, showAlarms, showTuning, extendTrend]) part(status);
  if (!status.boilers) showDrawing(status);
  keepFocus();
}

function askToRead() {
  setText($("#token-file"), "page-read.token, in the service's state folder,");
  return ask("This page needs a token", "", [], () => api("/api/status"));
}

async function poll() {
  const asked_ms = performance.now();
  waitedWatches = 0;
  try {
    const status = await api("/api/status", null, 3000);
    // A slow scan is not a stopped one, so the age counts from when the next was due.
    const overdue_s = Math.max(status.scan.age_s - status.scan.period_s, 0);
    show(viewOf(status));
    freshUntil_ms = asked_ms + STALE_AFTER_MS - 1000 * overdue_s;
    lastTime_s = status.time_s;
    trouble = overdue_s > LATE_SCAN_S ? STANDING : waitedWatches > PATIENCE_WATCHES ? UNREACHED : "";
  } catch (error) {
    if (!error.isLate) trouble = error.status === 401 ? error.message : UNREACHED;
    if (error.status === 401 && !$("#ask").open) await askToRead();
  }
  waitedWatches = null;
  setTimeout(poll, POLL_MS);
}

function watch() {
  if (waitedWatches !== null && ++waitedWatches > PATIENCE_WATCHES) trouble ||= UNREACHED;
  const stale = Boolean(trouble) && performance.now() > freshUntil_ms;
  const title = stale ? "NO DATA · plantctl" : $("#alarm-call").hidden ? "plantctl" : "ALARM · plantctl";
  document.body.classList.toggle("stale", stale);
  if (document.title !== title) document.title = title;
  if (stale) setText($("#stale"), lastTime_s ? `NO DATA since ${moment(lastTime_s)}. ${trouble} Nothing here is live. Use the DCS.` : trouble);
}

setInterval(watch, WATCH_MS);
poll();
