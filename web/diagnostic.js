// Errors and warnings, with the line that they are about.

import { html, muted, notice } from "./dom.js";
import { assignments, linesOf } from "./format.js";

export const place = ({ file, line, column }) => (line ? `${file}:${line}:${column ?? 1}` : "");

/** A diagnostic, and the further ones that come with it. */
export const withOthers = (found) => [found, ...(found.others ?? [])];

/** The errors of a job or a sweep, and of its properties. */
export const diagnosticsOf = (work) =>
  [work.error, ...(work.report?.results ?? []).map((result) => result.error)].filter(Boolean).flatMap(withOthers);

function excerpt({ file, line, column, length }, { model, properties, properties_name }) {
  const texts = new Map([...Object.entries(model.files), [properties_name, properties], [model.name, model.source]]);
  const text = texts.get(file) == null ? undefined : linesOf(texts.get(file))[line - 1];
  if (text === undefined) return null;
  const [characters, start] = [[...text], (column ?? 1) - 1];
  const part = (from, to) => characters.slice(from, to).join("");
  const end = start + (length || 1);
  return html("pre", { class: "excerpt" }, part(0, start), html("mark", {}, part(start, end) || " "), part(end));
}

/** Commands, each with the reasons why it is blocked. */
export function commandList(commands) {
  const reason = (own) => (it) => html("li", {}, it.message, it.line && it.line !== own && muted(` (line ${it.line})`));
  const command = ({ module, action, line, reasons = [] }) => {
    const name = html("code", {}, `${module ?? ""} [${action ?? ""}]`.trim());
    return html("li", {}, muted(`line ${line} `), name, html("ul", {}, reasons.map(reason(line))));
  };
  return html("ul", { class: "commands" }, commands.map(command));
}

function pathTo({ steps = [], description }) {
  const step = ({ action, state }) => html("li", {}, html("code", {}, action && `[${action}] `, assignments(state)));
  return html("details", {}, html("summary", {}, description), html("ol", { start: "0" }, steps.map(step)));
}

/** `submission` has the text for the excerpt, and may be absent. */
export function diagnostic(kind, found, submission, ...more) {
  const told = (it) => [
    html("p", {}, it.line && html("code", {}, place(it), " "), it.message),
    submission && excerpt(it, submission),
    it.help && html("p", {}, it.help),
  ];
  const blocked =
    found.blocked && html("details", { open: "" }, html("summary", {}, "Why nothing can fire"), commandList(found.blocked));
  // A warning's path has a view of its own.
  const path = kind === "bad" && found.witness && pathTo(found.witness);
  return notice(kind, withOthers(found).flatMap(told), blocked, path, more);
}
