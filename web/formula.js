// Exact values that are too long for the place of an answer: long fractions, and closed forms.

import { field, fill, html, menu, row } from "./dom.js";
import { fraction, hasShortFraction } from "./format.js";

const block = (label, text) => html("pre", { class: "formula", tabindex: 0, role: "region", "aria-label": label }, text);

export const longFraction = (it) => fraction(it) && !hasShortFraction(it) && block("The exact value", fraction(it));

export function closedForm({ function: prism, code }) {
  const forms = { PRISM: prism, Python: code.python, C: code.c };
  const panel = html("div");
  const show = (at) => fill(panel, block("The closed form", Object.values(forms)[at]));
  return html("div", { class: "stack" }, row(field("Written in", menu(Object.keys(forms), show))), show(0));
}
