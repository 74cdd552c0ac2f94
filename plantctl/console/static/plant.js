// The faceplates, the drawing and the scan's health.
import { api, of, shownBoiler } from "./api.js";
import { ask } from "./ask.js";
import { $, moment, reading, sentence, setFigure, setText } from "./dom.js";
import { showTrendAround } from "./trends.js";
import { figure, figureOrDoubt } from "./units.js";

const CALM_CAUSES = [null, "start", "stop", "operator", "permit", "load", "duty", "shadow"];
const WARNS_AT = 5 / 8; // of the trip level
const WARNING_MARK_PX = 47; // from the drum's centre line
const DRUM_CENTRE_PX = 185;

function newFaceplate(name) {
  const plate = $("#faceplate").content.firstElementChild.cloneNode(true);
  plate.id = name;
  $("h2", plate).textContent = name;
  $(".give-back", plate).onclick = () =>
    ask(`Give ${shownBoiler ? `${shownBoiler}'s ` : ""}${name} back to the DCS?`, "Only the DCS can hand it over again.", ["who"], ({ who }) =>
      api(of("/api/loops/give-back"), { loop: name, who }));
  return $("#loops").appendChild(plate);
}

export function words(loop) {
  if (loop.on_calculated_level) return "The level is CALCULATED from the flows. Go to the gauge glass.";
  if (loop.backing_off) return "Backing off to a gentler law. Is LetDown in remote?";
  if (loop.control === "plantctl") return loop.limited ? "Held at a limit in the DCS." : "";
  if (loop.cause_kind === "shadow") return sentence(loop.why_not_ready);
  if (loop.ready_in_s) {
    return `${loop.cause_kind === "doubt" ? "The signals agree again. " : ""}Ready returns in ${Math.ceil(loop.ready_in_s)} s.`;
  }
  return loop.ready ? "Ready. Hand it over in the DCS." : `Not ready: ${loop.why_not_ready}.`;
}

export function showLoops(status) {
  for (const plate of [...$("#loops").children]) if (!(plate.id in status.loops)) plate.remove(); // after a restart
  for (const [name, loop] of Object.entries(status.loops)) {
    const plate = document.getElementById(name) ?? newFaceplate(name);
    const ours = loop.control === "plantctl", shed = !ours && loop.last_shed;
    const measured = (value, doubted) =>
      figureOrDoubt(value, doubted, loop.measured_unit, loop.measured_unit === "kg/s" ? 1 : 0, status.shown_in);
    const output = (value) => figure(value, loop.unit, 1, status.shown_in);
    const figures = {
      ".measurement": measured(loop.measurement, loop.doubted_measurement),
      ".setpoint": measured(loop.setpoint),
      ".command": loop.command === null ? "none" : output(loop.command),
      ".applied": output(loop.applied),
    };
    const texts = {
      ".control": `${loop.control} has control`,
      ".measured": loop.measured,
      ".setpoint-name": loop.setpoint_name,
      ".command-name": (status.mode === "shadow" ? "Would ask" : "Command") + (loop.is_minimum ? ", at least" : ""),
      ".why": words(loop),
      ".shed span": shed ? `Shed at ${moment(shed.time_s)}: ${shed.cause}.` : "",
    };
    for (const [selector, text] of Object.entries(texts)) setText($(selector, plate), text);
    for (const [selector, text] of Object.entries(figures)) setFigure($(selector, plate), text);
    plate.classList.toggle("ours", ours);
    $(".measurement", plate).classList.toggle("doubted", loop.doubted_measurement != null);
    plate.classList.toggle("abnormal", isAbnormal(loop));
    $(".give-back", plate).hidden = !ours;
    $(".shed", plate).hidden = !shed;
    $(".shed button", plate).onclick = () => showTrendAround(shed.time_s);
  }
}

export const isAbnormal = (loop) => loop.on_calculated_level || !(loop.ready_in_s || CALM_CAUSES.includes(loop.cause_kind));

export function levelWarning({ values, nameplate }) {
  const limit_mm = WARNS_AT * nameplate.level_trip_mm;
  return values.DrumLevel > limit_mm ? "▲ HIGH" : values.DrumLevel < -limit_mm ? "▼ LOW" : "";
}

export function showDrawing(status) {
  for (const label of document.querySelectorAll("[data-shows]")) {
    const { shows, unit, digits } = label.dataset, value = reading(status, shows);
    const exists = shows in status.values || shows in status.computed;
    setFigure(label, exists ? figureOrDoubt(value, status.doubted[shows], unit, Number(digits), status.shown_in) : "");
    label.classList.toggle("abnormal", value === null);
  }
  const level_mm = status.values.DrumLevel;
  const limit_mm = WARNS_AT * status.nameplate.level_trip_mm, px_per_mm = WARNING_MARK_PX / limit_mm;
  $("#feed-valve").style.display = status.loops.Feedwater?.unit === "%" ? "" : "none";
  $("#water").style.display = level_mm === null ? "none" : "";
  $("#level-setpoint").style.display = status.values.DrumLevelSetpoint === null ? "none" : "";
  $("#water").setAttribute("y", DRUM_CENTRE_PX - level_mm * px_per_mm);
  $("#level-setpoint").setAttribute("transform", `translate(0 ${-status.values.DrumLevelSetpoint * px_per_mm})`);
  const warning = levelWarning(status);
  const calculated_mm = reading(status, "calculated_level_mm");
  setText($("#level-warning"), status.values.Tripped ? "TRIPPED" : calculated_mm === null ? warning : "Calculated:");
  setFigure($("#calculated-level"), calculated_mm === null ? "" : figure(calculated_mm, "mm", 0, status.shown_in));
}

export function showScan({ scan, verdicts }) {
  const open = Object.entries(verdicts).filter(([, verdict]) => verdict !== "confirmed");
  setText($("#verdicts"), open.length ? `Site map: ${open.map((one) => one.join(" ")).join("; ")}.` : "");

  const timing = ({ last_s, recent_worst_s }) => `${figure(1000 * last_s, "ms")} (worst ${figure(1000 * recent_worst_s, "ms")})`;
  setText($("#scan"), `Scan every ${1000 * scan.period_s} ms: takes ${timing(scan.duration)}, ` +
    `starts late by ${timing(scan.lateness)}. Overruns: ${scan.overruns}.`);
}
