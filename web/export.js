// A witness as CSV and as a Graphviz graph.

import { assignments, exact, modes } from "./format.js";
import { choiceText, distributionText } from "./strategy.js";
import { closingStep } from "./trace.js";

const STEP_FIELDS = [
  "time",
  "action",
  "rate",
  "mean_delay",
  "instance",
  "sent",
  "values",
  "rule",
  "mode",
  "target",
  "adaptation",
  "features",
  "roles",
  "not_played",
  "zones",
  "lines",
  "modules",
];

function cell(value) {
  if (typeof value === "number" || typeof value === "boolean") return String(value);
  const text = Array.isArray(value) ? value.join("; ") : (value ?? "");
  // A spreadsheet would run such a text as a formula.
  const inert = /^\s*[=+\-@]|^[\t\r]/.test(text) ? `'${text}` : text;
  return /[",;\r\n]/.test(inert) ? `"${inert.replaceAll('"', '""')}"` : inert;
}

function stepRecords(witness) {
  const { steps, loop_start } = witness;
  const loop = (step) => (loop_start == null ? null : step >= loop_start);
  const records = steps.map((it, step) => ({ ...it, step, loop: loop(step) }));
  const closing = closingStep(witness);
  return closing ? [...records, { ...closing, step: loop_start, loop: true }] : records;
}

function decisionRecords({ strategies = [] }) {
  return strategies.flatMap(({ weight, decisions }, strategy) =>
    decisions.map(({ choice, ...it }, decision) => {
      const { index, action, lines, modules, cast, instance, hands_over, activate, deactivate } = choice;
      const values = choice.values && assignments(choice.values);
      const taken = hands_over ? choiceText(choice) : index;
      const record = { ...it, ...cast, strategy, weight, decision, choice: taken, action, lines, modules, instance };
      return { ...record, activate, deactivate, values, distribution: it.distribution && distributionText(it) };
    }),
  );
}

export function toCsv(witness) {
  const records = witness.steps ? stepRecords(witness) : decisionRecords(witness);
  const ofDecision = ["strategy", "weight", "decision", "memory", "from_time", "until_time"];
  const ofChoice = ["player", "reply", "choice", "activate", "deactivate"];
  const wanted = ["step", "loop", ...ofDecision, ...ofChoice, ...STEP_FIELDS, "next", "distribution"];
  const fields = wanted.filter((field) => records.some((record) => record[field] != null));
  const names = [...new Set(records.flatMap((record) => Object.keys(record.state)))];
  const header = [...fields, ...names.map((name) => (fields.includes(name) ? `state.${name}` : name))];
  // A marking lists only the places that have tokens.
  const value = ({ state, time }, name) => (Object.hasOwn(state, name) ? state[name] : time === undefined ? null : 0);
  const rows = records.map((record) => [
    ...fields.map((field) => record[field]),
    ...names.map((name) => value(record, name)),
  ]);
  return [header, ...rows].map((row) => `${row.map(cell).join(",")}\r\n`).join("");
}

function label(lines) {
  const escaped = (line) =>
    line
      .replace(/["\\]/g, "\\$&")
      .replaceAll("&", "&amp;")
      .replace(/[\r\n]/g, " ");
  return `label="${lines.filter(Boolean).map(escaped).join("\\n")}"`;
}

function stateLabel(title, { state, mode, target, features, zones }) {
  const values = Object.entries(state).map(([name, value]) => `${name}=${exact(value)}`);
  return label([title, ...values, modes({ mode, target }), features?.join(", "), zones?.join(", ")]);
}

function stepStatements(witness) {
  const { steps, loop_start } = witness;
  const edge = (from, to, { action, modules, rule, time, roles }, style = "") => {
    const lines = [action ?? modules?.join(", "), rule, time != null && `at ${time}`, roles?.join(", ")];
    return `s${from} -> s${to} [${label(lines)}${style}]`;
  };
  const closing = closingStep(witness);
  return [
    steps.map((step, at) => `s${at} [${stateLabel(`step ${at}`, step)}]`),
    steps.slice(1).map((step, at) => edge(at, at + 1, step)),
    closing ? edge(steps.length - 1, loop_start, closing, ", style=dashed") : [],
  ];
}

function decisionStatements({ strategies = [] }) {
  return strategies.map(({ decisions, weight }, strategy) =>
    decisions.map((decision, at) => {
      const [state, choice] = [`s${strategy}_${at}`, `c${strategy}_${at}`];
      const title = [
        strategies.length > 1 && `weight ${weight}`,
        decision.memory != null && `memory ${decision.memory}`,
        decision.from_time != null && `time ${decision.from_time} to ${decision.until_time ?? "∞"}`,
      ];
      return [
        `${state} [${stateLabel(title.filter(Boolean).join(", "), decision)}]`,
        `${choice} [${label([choiceText(decision.choice)])}, shape=ellipse]`,
        `${state} -> ${choice}`,
        (decision.next ?? [])
          .filter((next) => next < decisions.length)
          .map((next) => `${choice} -> s${strategy}_${next}`),
      ];
    }),
  );
}

export function toDot(witness) {
  const statements = ["node [shape=box]", witness.steps ? stepStatements(witness) : decisionStatements(witness)];
  return `digraph witness {\n${statements
    .flat(Infinity)
    .map((statement) => `  ${statement};\n`)
    .join("")}}\n`;
}
