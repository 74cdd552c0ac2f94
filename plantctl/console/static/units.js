// The status is in the tag list's units. These show its values in the engineer's, as display_units.py does.
const QUANTITIES = { "kg/s": "flow", "kPa absolute": "pressure", kPa: "pressure_difference", mm: "level" };

export const converted = (value, { scale, offset }) => (value == null ? null : value * scale + offset);

// A doubted reading is shown, so that it can be compared, but never without the word.
export const figureOrDoubt = (value, doubted, ...how) =>
  (value == null && doubted != null ? `${figure(doubted, ...how)}, doubted` : figure(value, ...how));

// `digits` are those that suit our unit.
export function figure(value, ours, digits = 1, units = {}) {
  if (value == null) return "lost";
  const unit = units[QUANTITIES[ours]] ?? { name: ours, scale: 1, offset: 0 };
  const decimals = Math.max(Math.ceil(digits - Math.log10(unit.scale) - 1e-9), 0);
  return `${(Number(converted(value, unit).toFixed(decimals)) + 0).toFixed(decimals)} ${unit.name}`;
}
