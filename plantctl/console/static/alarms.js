// The alarms that still need someone, and the history of alarms and sheds.
import { api, of } from "./api.js";
import { ask } from "./ask.js";
import { $, element, moment, row, sentence } from "./dom.js";
import { showTrendAround } from "./trends.js";

let shown = "";

const trendButton = (time_s) => element("button", { onclick: () => showTrendAround(time_s) }, "Trend");

const whose = (row, text) => (row.boiler ? `${row.boiler}: ${text}` : text);

// One cause, such as a lost link, may raise the same alarm in every member of a house. It is shown once.
function joined(alarms) {
  const alike = new Map();
  for (const one of alarms) {
    const key = JSON.stringify([one.title, one.cause, !one.cleared_s, !one.acknowledged_s]);
    alike.set(key, [...(alike.get(key) ?? []), one]);
  }
  return [...alike.values()].map((parts) => {
    const boiler = parts.map((one) => one.boiler).sort().join(", ");
    const done = parts.filter((one) => one.done).map((one) => (parts.length > 1 ? whose(one, one.done) : one.done)).join(" ");
    return { ...parts[0], parts, done, title: whose({ boiler }, parts[0].title) };
  });
}

function acknowledge(alarm) {
  ask("Acknowledge this alarm?", `${alarm.title}, ${moment(alarm.raised_s)}`, ["who"], ({ who }) =>
    Promise.all(alarm.parts.map((one) => api(of("/api/alarms/acknowledge", one.boiler), { ids: [one.id], who }))));
}

// In the header, which stays in view however far the page is scrolled.
function call(alarms) {
  const unseen = alarms.filter((alarm) => !alarm.acknowledged_s), link = $("#alarm-call");
  const standing = unseen.filter((alarm) => !alarm.cleared_s);
  const first = standing.find((alarm) => alarm.priority === "high") ?? standing[0] ?? unseen[0];
  link.hidden = !first;
  link.className = standing.length ? first.priority : "";
  link.textContent = first ? `To acknowledge: ${first.title}${unseen.length > 1 ? `, and ${unseen.length - 1} more` : ""}` : "";
}

function item(alarm) {
  const active = !alarm.cleared_s, isNew = !alarm.acknowledged_s;
  const state = active ? `${alarm.priority === "high" ? "▲ ALARM" : "◆ CAUTION"}${isNew ? "" : ", acknowledged"}` : "○ Cleared";
  const times = alarm.times > 1 ? ` (${alarm.times} times)` : "";
  const words = element("div", {},
    element("strong", {}, `${state}: ${alarm.title}`), ` ${moment(alarm.raised_s)}${times}`,
    element("p", {}, `${sentence(alarm.cause)} ${alarm.action}`), element("p", {}, alarm.done));
  const buttons = isNew ? [element("button", { className: "next", onclick: () => acknowledge(alarm) }, "Acknowledge")] : [];
  const className = `${alarm.priority} ${active ? "active" : ""} ${isNew ? "new" : ""}`;
  return element("li", { className }, words, trendButton(alarm.raised_s), ...buttons);
}

// One that has not changed stays as it is, with its focus, and is not read out again.
function showItems(alarms) {
  const list = $("#open-alarms"), keys = alarms.map((alarm) => JSON.stringify(alarm));
  for (const old of [...list.children]) if (!keys.includes(old.key)) old.remove();
  keys.forEach((key, place) => {
    if (list.children[place]?.key !== key) list.insertBefore(Object.assign(item(alarms[place]), { key }), list.children[place] ?? null);
  });
  while (list.children.length > keys.length) list.lastChild.remove();
}

async function loadHistory() {
  const { alarms, sheds } = await api("/api/alarms");
  $("#sheds").replaceChildren(...sheds.map((shed) =>
    row(moment(shed.time_s), whose(shed, shed.loops.join(", ")), shed.cause, trendButton(shed.time_s))));
  $("#past-alarms").replaceChildren(...alarms.map((alarm) =>
    row(moment(alarm.raised_s), whose(alarm, `${alarm.title}\n${alarm.cause}`), moment(alarm.cleared_s),
      `${moment(alarm.acknowledged_s)}\n${alarm.acknowledged_by ?? ""}`, trendButton(alarm.raised_s))));
}

export function showAlarms(status) {
  const now = JSON.stringify([status.revisions.run, status.revisions.alarms, status.alarms]);
  if (now === shown) return;
  shown = now;
  const alarms = joined(status.alarms);
  showItems(alarms);
  $("#no-alarms").hidden = status.alarms.length > 0;
  call(alarms);
  loadHistory().catch(() => (shown = ""));
}
