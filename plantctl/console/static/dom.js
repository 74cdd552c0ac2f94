// Everything that the page shows goes in as text, never as markup.
export const $ = (selector, within = document) => within.querySelector(selector);

export function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

export const row = (...cells) => element("tr", {}, ...cells.map((cell) => element("td", {}, cell)));

// Only on a change, so that a screen reader does not repeat it and a selection stays.
export function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

// The unit is set smaller than its number, so that a long one fits.
export function setFigure(node, text) {
  if (node.textContent === text) return;
  const unit = document.createElementNS(node.namespaceURI, node instanceof SVGElement ? "tspan" : "span");
  const [number] = text.split(" ");
  unit.setAttribute("class", "unit");
  unit.append(text.slice(number.length));
  node.replaceChildren(number, unit);
}

export const moment = (time_s) => (time_s ? new Date(time_s * 1000).toLocaleString("sv") : ""); // 2026-07-15 21:00:00

// A key or a file's name at the start keeps its case.
export const sentence = (text) => text.replace(/^[a-z](?=[a-z']*[ ,:])/, (first) => first.toUpperCase()).replace(/(?<![.?])$/, ".");

// A value of the status, by its tag or computed name.
export const reading = (status, name) => status.values[name] ?? status.computed[name] ?? null;

// A button that goes or is disabled, as Acknowledge does, hands the focus on to the part of the page that it was in.
let focused = null, home = null;
addEventListener("focusin", ({ target }) => {
  if (!target.closest("dialog")) [focused, home] = [target, target.closest("[tabindex='-1']")];
});
export function keepFocus() {
  const isGone = (node) => !node.isConnected || node.disabled || !node.checkVisibility();
  const isAdrift = document.activeElement === document.body || isGone(document.activeElement);
  if (!home || $("dialog[open]") || !isAdrift || !isGone(focused)) return;
  ($("button.next", home) ?? home).focus({ preventScroll: true });
}
