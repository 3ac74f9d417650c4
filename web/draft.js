// What the editor holds, and its ways to and from a submission.

import { get, getText } from "./api.js";
import { exact } from "./format.js";

const KEY = "adaptcheck.draft";
/** Those that the editor shows. Any other would act unseen. */
const OPTIONS = ["engine", "precision", "confidence", "error", "seed", "timeout", "max_states", "max_tokens", "exact"];

export const LANGUAGES = [
  { id: "prism", title: "PRISM", extensions: ["prism", "pm", "nm", "sm", "ctmc", "ma", "templ"] },
  { id: "jani", title: "JANI", extensions: ["jani"] },
  { id: "profeat", title: "Feature families", extensions: ["profeat"] },
  { id: "roles", title: "Roles", extensions: ["rbl"] },
  { id: "sb", title: "S[B] adaptability", extensions: ["sb"] },
  { id: "pios", title: "I/O components", extensions: ["pios"] },
  { id: "tbnet", title: "Timed nets", extensions: ["tbn", "pnml"] },
  { id: "explicit", title: "Explicit states", extensions: ["tra", "drn", "umb"] },
];

export const languageOf = (name) => LANGUAGES.find((it) => it.extensions.includes(name.split(".").pop().toLowerCase()));

/**
 * `files` are the model and then what it includes. With no `language`, the server tells it from the text. A draft is
 * also marked `edited` once the user has typed in it.
 */
export const blank = () => ({
  files: [{ name: "model.prism", source: "" }],
  language: "prism",
  properties: { name: "properties", source: "" },
  constants: "",
  only: "",
  priority: "",
  labels: "",
  options: {},
});

let unsaved = null;

export function keep(draft) {
  try {
    sessionStorage.setItem(KEY, JSON.stringify(draft));
    unsaved = null;
  } catch {
    // Too large for the browser's store: it lasts until the page is reloaded.
    sessionStorage.removeItem(KEY);
    unsaved = draft;
  }
}

export const current = () => unsaved ?? JSON.parse(sessionStorage.getItem(KEY));

export async function fromExample({ model, includes = [], properties, constants = "" }) {
  const read = async (path) => ({ name: path.split("/").pop(), source: await getText(path) });
  const files = await Promise.all([model, ...includes].map(read));
  const draft = { ...blank(), files, language: languageOf(model).id, constants };
  return properties ? { ...draft, properties: await read(properties) } : draft;
}

export const examples = (signal) => get("web/examples.json", signal);

export function fromSubmission({ model, properties, properties_name, queries, constants, options, ...rest }) {
  const included = Object.entries(model.files).map(([name, source]) => ({ name, source }));
  // The lone semicolon ends the file's last property, whatever comment follows it.
  const ending = queries.length && /[^;\s]\s*$/.test((properties ?? "").replace(/\/\/.*/g, "")) ? [";"] : [];
  const source = [properties ?? [], ending, queries.map((query) => query.replace(/;?\s*$/, ";"))].flat().join("\n");
  return {
    files: [{ name: model.name, source: model.source }, ...included],
    language: model.language ?? languageOf(model.name)?.id ?? null,
    properties: { name: properties_name ?? "properties", source },
    constants: Object.entries(constants)
      .map(([name, value]) => `${name}=${exact(value)}`)
      .join(", "),
    only: (options.only ?? []).map((name) => (/[,()[\]{}]/.test(name) ? `"${name}"` : name)).join(", "),
    priority: String(rest.priority ?? ""),
    labels: Object.entries(rest.labels ?? {})
      .map(([name, value]) => (value ? `${name}=${value}` : name))
      .join(", "),
    search: { ...rest.search, maximize: rest.search?.maximize.join("; "), minimize: rest.search?.minimize.join("; ") },
    options: Object.fromEntries(OPTIONS.map((name) => [name, options[name] ?? undefined])),
  };
}

/** The collection that a draft is posted to, and the body. */
export function toSubmission(draft) {
  const { language, properties } = draft;
  const [model, ...included] = draft.files;
  const files = Object.fromEntries(included.map(({ name, source }) => [name, source]));
  if (Object.keys(files).length < included.length) throw new Error("two included files have the same name");
  const constants = parseConstants(draft.constants);
  const only = splitList(draft.only ?? "").map((name) => name.replace(/^"(.*)"$/, "$1"));
  const options = { ...draft.options, only };
  const varies = (value) => Array.isArray(value) || /^[-+.\de\s]+(:[-+.\de\s]+){1,2}$/i.test(value);
  const body = { model: { ...model, language, files }, constants, options, labels: parseLabels(draft.labels ?? "") };
  if (draft.priority) body.priority = Number(draft.priority);
  if (properties.source.trim())
    Object.assign(body, { properties: properties.source, properties_name: properties.name });
  return { kind: Object.values(constants).some(varies) ? "sweeps" : "jobs", body };
}

/** The same for a search. The draft's `search` has the texts of its fields, with semicolons between objectives. */
export function toSearch(draft) {
  const { maximize, minimize, evaluations, timeout, seed } = draft.search ?? {};
  const objectives = (text) => (text ?? "").split(";").filter((part) => part.trim());
  const given = (text) => (text == null || text === "" ? undefined : Number(text));
  const limits = { evaluations: given(evaluations), timeout: given(timeout), seed: given(seed) };
  const search = { maximize: objectives(maximize), minimize: objectives(minimize), ...limits };
  return { kind: "searches", body: { ...toSubmission(draft).body, search } };
}

/** Splits at the commas outside brackets and quotes. */
export function splitList(text) {
  const parts = [""];
  let depth = 0;
  for (const [piece] of text.matchAll(/"[^"]*"|[^]/g)) {
    depth += "([{".includes(piece) - ")]}".includes(piece);
    if (piece === "," && depth === 0) parts.push("");
    else parts[parts.length - 1] += piece;
  }
  return parts.map((part) => part.trim()).filter(Boolean);
}

/** The digits of a decimal, without its exponent and the zeros at either end. */
const significantDigits = (text) =>
  text
    .replace(/e.*/i, "")
    .replace(/\D/g, "")
    .replace(/^0+|0+$/g, "");

/** What a double cannot hold goes as text, for the server to read. */
function parseValue(text) {
  if (text === "true" || text === "false") return text === "true";
  const isNumber = /^[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?$/i.test(text);
  const keepsDigits = significantDigits(text) === significantDigits(String(Number(text)));
  return isNumber && keepsDigits && Math.abs(text) <= Number.MAX_SAFE_INTEGER ? Number(text) : text;
}

/** Reads `NAME=VALUE` or `NAME`, with commas between. The server says what a label may hold. */
function parseLabels(text) {
  const label = (part) => {
    const [name, ...value] = part.split("=");
    return [name.trim(), value.join("=").trim()];
  };
  const parts = text.split(",").filter((part) => part.trim());
  return Object.fromEntries(parts.map(label));
}

function parseConstants(text) {
  const constants = new Map();
  for (const part of splitList(text)) {
    const [, name, value] = part.match(/^([^=\s]+)\s*=\s*(.+)$/) ?? [];
    if (!name) throw new Error(`the constant \`${part}\` is not NAME=VALUE`);
    if (constants.has(name)) throw new Error(`the constant \`${name}\` is set twice`);
    constants.set(name, /^\[.*\]$/.test(value) ? splitList(value.slice(1, -1)).map(parseValue) : parseValue(value));
  }
  return Object.fromEntries(constants);
}
