// Numbers, values and names as people read them.

import { chip, html, muted } from "./dom.js";

const rounded = (real, digits) => Number(real.toPrecision(digits));

function spelled(real) {
  const size = Math.abs(real);
  if (size === Infinity) return real > 0 ? "∞" : "−∞";
  return size === 0 || (size >= 1e-5 && size < 1e16) ? String(real) : real.toExponential();
}

/** A number with the digits that the default precision vouches for. JSON spells infinities as strings. */
export function number(value, digits = 7) {
  const real = Number(value);
  return spelled(Number.isSafeInteger(real) ? real : rounded(real, digits));
}

/** Rounds down (`side` -1) or up (1), so that a shortened bound is still a bound. */
function outwards(value, side, digits = 10) {
  const [bound, near] = [Number(value), rounded(Number(value), digits)];
  if (!((near - bound) * side < 0)) return spelled(near);
  const unit = 10 ** (Math.floor(Math.log10(Math.abs(bound))) + 1 - digits);
  return spelled(rounded(near + side * unit, digits));
}

/** An interval from random runs, which holds with a probability and is no guarantee. */
function confidenceInterval({ level, lower, upper, runs, undecided }) {
  const cut = undecided ? `, ${undecided.toLocaleString("en")} cut short` : "";
  const ends = [outwards(lower, -1, 4), outwards(upper, 1, 4)];
  return `[${ends.join(", ")}] at ${number(100 * level, 12)}% confidence, ${counted(runs, "run")}${cut}`;
}

/** A longer fraction is shown apart from the answer. */
const SHORT_FRACTION = 40;

/** The exact value or range of a result, if it has one. */
export const fraction = (it) => it.exact ?? it.exact_range?.join(" to ");

export const hasShortFraction = (it) => fraction(it)?.length <= SHORT_FRACTION;

export function bounds(it) {
  const { value, lower, upper, confidence } = it;
  if (hasShortFraction(it) && value != null) return it.exact?.includes("/") ? `≈ ${number(value)}` : "exact";
  if (lower == null || upper == null) return confidence ? confidenceInterval(confidence) : "";
  const [low, high] = [outwards(lower, -1), outwards(upper, 1)];
  return low === high && low === number(lower) ? "exact" : `[${low}, ${high}]`;
}

/** The value of a variable or a constant, with all its digits. */
export const exact = (value) => (Array.isArray(value) ? `[${value.map(exact).join(", ")}]` : String(value));

export const assignments = (values) =>
  Object.entries(values)
    .map(([name, value]) => `${name}=${exact(value)}`)
    .join(", ");

/** The mode of a state of an S[B] system, and the one that it is adapting to. */
export const modes = ({ mode, target }) => (target ? `${mode} -> ${target}` : mode);

export const linesOf = (text) => text.replace(/^\ufeff/, "").split(/\r\n|\r|\n/);

export const counted = (count, noun) => `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;

export function duration(seconds) {
  if (seconds < 1) return seconds < 0.001 ? "<1 ms" : `${Math.round(seconds * 1000)} ms`;
  return seconds < 120 ? `${seconds.toFixed(1)} s` : `${Math.round(seconds / 60)} min`;
}

/** The answer of a result, of a configuration, or of a compartment alone. */
export function answer(it) {
  const { value, range, points, regions, configurations, error } = it;
  if (error) return chip("error", "bad", error.message);
  if (hasShortFraction(it)) return html("b", {}, fraction(it));
  if (it.function) return muted(`a function of ${it.code.parameters.join(", ")}`);
  if (range) return html("b", {}, [...new Set(range.map((end) => number(end)))].join(" to "));
  if (typeof value === "boolean") return chip(String(value), value ? "good" : "bad");
  if (value != null) return html("b", {}, number(value));
  if (points) return muted(`a front of ${counted(points.length, "point")}`);
  if (regions) return muted(counted(regions.length, "region"));
  if (configurations?.some((each) => each.points || each.regions || each.function)) return muted("by configuration");
  return chip("unsettled", "unsure");
}

/** What an answer is sorted by. */
export function rank({ value, range }) {
  const key = range?.[0] ?? value;
  return key == null ? null : Number(key);
}

/** Returns a function that shortens a feature's path to the least ending that tells it from all of `paths`. */
export function featureNames(paths) {
  const endings = (path) => path.split(".").map((_, at, parts) => parts.slice(-at - 1).join("."));
  const counts = new Map();
  for (const ending of [...new Set(paths)].flatMap(endings)) counts.set(ending, (counts.get(ending) ?? 0) + 1);
  // The features of a role-based family are phrases, not paths.
  return (path) => (path.includes(" ") ? path : (endings(path).find((ending) => counts.get(ending) === 1) ?? path));
}
