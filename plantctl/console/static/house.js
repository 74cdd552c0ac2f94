// A house: which part of its status this page shows, and a card for each boiler.
import { of, shownBoiler } from "./api.js";
import { $, setFigure, setText } from "./dom.js";
import { isAbnormal, levelWarning, words } from "./plant.js";
import { figure, figureOrDoubt } from "./units.js";

// A boiler's page still has the whole house's alarms, so that none goes unseen there.
export function viewOf(status) {
  const boiler = status.boilers?.find((one) => one.name === shownBoiler);
  if (shownBoiler && !boiler) location.replace("/");
  if (boiler) {
    const { alarms, revisions, state_dir } = status;
    return { ...boiler, alarms, revisions, state_dir, values: { ...status.values, ...boiler.values } };
  }
  const theirs = status.boilers?.flatMap(({ name, values }) =>
    Object.entries(values).map(([tag, value]) => [`${name}/${tag}`, value]));
  return { ...status, values: { ...status.values, ...Object.fromEntries(theirs ?? []) } };
}

function loopWords(name, loop) {
  return `${name}: ${loop.control} has control. ${words(loop)}`.trim();
}

function showCard(card, boiler) {
  const { values, shown_in, loops } = boiler, warning = values.Tripped ? "TRIPPED" : levelWarning(boiler);
  $("a", card).href = of("/", boiler.name);
  setText($("a", card), boiler.name);
  setText($(".warning", card), warning);
  for (const value of card.querySelectorAll("[data-tag]")) {
    const { tag, unit, digits } = value.dataset;
    setFigure(value, figureOrDoubt(values[tag], boiler.doubted[tag], unit, Number(digits), shown_in));
  }
  const lines = Object.entries(loops).map(([name, loop]) => loopWords(name, loop));
  if (boiler.tuning.source !== "file") lines.push("Its tuning is CHANGED from the file's.");
  setText($(".state", card), lines.join("\n") || "It stays with the DCS.");
  card.classList.toggle("abnormal", Boolean(warning) || values.DrumLevel === null || Object.values(loops).some(isAbnormal));
}

export function showHouse(view) {
  const boilers = view.boilers ?? [], cards = $("#boilers");
  document.body.classList.toggle("house", boilers.length > 0);
  $("#whole-house").hidden = !shownBoiler;
  setText($("#whose"), boilers.length ? "The whole house" : view.name ?? "");
  if (cards.children.length !== boilers.length) {
    cards.replaceChildren(...boilers.map(() => $("#boiler-card").content.firstElementChild.cloneNode(true)));
  }
  boilers.forEach((boiler, place) => showCard(cards.children[place], boiler));
  const { ExhaustPressure: kPa } = view.values, shown = (value) => figure(value, "kPa absolute", 0, view.shown_in);
  setText($("#exhaust"), kPa === undefined ? "" : `Exhaust main: ${shown(kPa)}, of at most ${shown(view.nameplate.highest_exhaust_kPa)}.`);
}
