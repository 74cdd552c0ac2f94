// The tuning editor. The service itself says what a change would do, and refuses it if that is no longer so.
import { api, of } from "./api.js";
import { ask } from "./ask.js";
import { $, element, moment, row, setText } from "./dom.js";
import { converted } from "./units.js";

let shown = null; // the fingerprint of the tuning in the table
let isLoading = false;

let ownRevision = null; // of the last change that was made from here
const lines = new Map(); // by key. They are updated in place, so that nothing typed is lost.

const edits = () => [...document.querySelectorAll("#values input")].filter((input) => input.value.trim());
const moves = (change) => change.differences.map((item) => item.text).join("\n");
const note = (text) => setText($("#editor-note"), text);

function newLine(key) {
  const input = element("input", { name: key, inputMode: "decimal", ariaLabel: `New ${key}`, autocomplete: "off" });
  const name = element("span", {}, ...key.split(/(?<=\.)/).flatMap((part) => [part, element("wbr")]));
  return lines.set(key, $("#values").appendChild(row(name, "", "", "", element("span", {}, input, element("span"))))).get(key);
}

// Beside the box, with what is typed in the site's own unit.
function showUnit(line, { unit, shown_in: own }) {
  const input = $("input", line), typed = input.value.trim() && Number(input.value);
  const same = own && Number.isFinite(typed) ? ` = ${Number(converted(typed, own).toPrecision(4))} ${own.name}` : "";
  setText(input.nextSibling, unit + same);
}

async function load() {
  const tuning = await api(of("/api/tuning"));
  for (const [key, line] of lines) if (!(key in tuning.values)) lines.delete(key) && line.remove();
  for (const [key, item] of Object.entries(tuning.values)) {
    const line = lines.get(key) ?? newLine(key), differs = item.file !== item.in_force;
    const texts = [`${item.meaning} (${item.low} to ${item.high})`, item.file_text, `${item.in_force_text}${differs ? " (changed)" : ""}`];
    texts.forEach((text, index) => setText(line.cells[index + 1], text));
    line.classList.toggle("differs", differs);
    (line.oninput = () => showUnit(line, item))();
  }
  $("#changes").replaceChildren(...tuning.history.map((change) =>
    row(change.revision, moment(change.time_s), change.who, change.why, moves(change))));
  $("#roll-back").disabled = !tuning.history.length;
  $("#to-file").disabled = tuning.source === "file";
  if (edits().length && tuning.revision !== ownRevision) {
    note(`The tuning has been changed${tuning.last_change ? ` by ${tuning.last_change.who}` : ""}. The table now shows it.`);
  }
  shown = tuning.fingerprint;
}

// Resolves to whether the change was made.
async function propose(title, route, wanted) {
  const check = () => api(of(`${route}/check`), wanted), needsToken = () => ask("A change needs the token", "", [], check);
  const checked = await (sessionStorage.token ? check() : needsToken())
    .catch((error) => (error.status === 401 ? needsToken() : Promise.reject(error)));
  if (!checked) return false;
  if (!checked.differences.length) throw new Error("Nothing differs from the tuning in force.");
  const basis = { based_on: checked.revision, fingerprint: checked.fingerprint };
  const made = await ask(title, moves(checked), ["why", "who"], (record) => api(of(route), { ...wanted, ...basis, ...record }));
  if (made) {
    ownRevision = made.revision;
    note("");
  }
  return Boolean(made);
}

async function review() {
  const unreadable = edits().find((input) => !Number.isFinite(Number(input.value)));
  if (unreadable) throw new Error(`${unreadable.name} should be a plain number, such as 0.25`);
  const values = Object.fromEntries(edits().map((input) => [input.name, Number(input.value)]));
  if (await propose("Apply this change?", "/api/tuning", { values })) $("#editor").reset();
}

const attempt = (action) => (event) => {
  event.preventDefault();
  note("");
  action().catch((error) => note(error.message));
};

export function showTuning({ tuning: now }) {
  const changed = now.source !== "file", label = $("#tuning-source");
  setText(label, changed ? `Tuning: CHANGED by ${now.last_change.who}, ${moment(now.last_change.time_s)}` : "Tuning: the file's");
  label.classList.toggle("changed", changed);
  if (isLoading || now.fingerprint === shown) return;
  isLoading = true;
  load().catch(() => {}).finally(() => (isLoading = false)); // the next status tries again
}

$("#editor").onsubmit = attempt(review);
$("#editor").onreset = () => {
  note("");
  setTimeout(() => lines.forEach((line) => line.oninput()));
};
// So that the bar of buttons, however many rows it takes, never hides the box that has the focus.
new ResizeObserver(([{ target }]) => $("#editor").style.setProperty("--bar-height", `${target.offsetHeight}px`)).observe($(".sticky"));
$("#values").addEventListener("focusin", ({ target }) => target.scrollIntoView({ block: "nearest" }));
$("#roll-back").onclick = attempt(() => propose("Roll back the last change?", "/api/tuning/rollback", {}));
$("#to-file").onclick = attempt(() => propose("Go back to the file's tuning?", "/api/tuning/rollback", { to: 0 }));
$("#tuning-source").onclick = () => ($("#tuning").open = true);
