// A strategy: its adaptation logic, and its decisions.

import { card, chip, html, muted } from "./dom.js";
import { assignments, exact, featureNames, number } from "./format.js";
import { table } from "./table.js";
import { cast } from "./trace.js";

const MEMORIES = { steps: "Step", terms: "Open terms" };

/** What a choice does, in words. `short` shortens the name of a feature. */
export function choiceText(choice, short = String) {
  const { index, action, lines, modules, instance, values, hands_over, activate = [], deactivate = [] } = choice;
  if (hands_over) return "the candidate picks";
  const switches = [
    ...activate.map((name) => `activate ${short(name)}`),
    ...deactivate.map((name) => `deactivate ${short(name)}`),
  ].join(", ");
  const deed = [action, switches].filter(Boolean).join(": ") || `choice ${index}`;
  const where = lines.length > 0 && `line${lines.length > 1 ? "s" : ""} ${lines.join(", ")}`;
  const who = instance ?? modules?.join(", ");
  return [who, deed, values && assignments(values), where].filter(Boolean).join(" · ");
}

/** The probabilities that were picked within a choice's intervals, each with the variables that change. */
export function distributionText({ state, distribution = [] }) {
  const branch = (successor) => {
    const changed = Object.entries(successor.state).filter(([name, value]) => state[name] !== value);
    return `${number(successor.probability)}: ${assignments(Object.fromEntries(changed)) || "no change"}`;
  };
  return distribution.map(branch).join(" + ");
}

/** The numbers, from 1, of the terms whose bits are set. */
const openTerms = (bits) =>
  [...bits.toString(2)]
    .reverse()
    .flatMap((bit, at) => (bit === "1" ? at + 1 : []))
    .join(", ");

export function strategy({ strategies = [], rules = [] }) {
  const named = ({ features = [], choice }) => [...features, ...(choice.activate ?? []), ...(choice.deactivate ?? [])];
  const active = strategies.flatMap((it) => it.decisions).flatMap(named);
  const short = featureNames([...active, ...rules.flatMap((rule) => [...rule.activate, ...rule.deactivate])]);
  const title = ({ weight }) => (strategies.length > 1 ? `Decisions, with probability ${number(weight)}` : "Decisions");
  return [
    rules.length > 0 &&
      card(
        "Adaptation logic",
        muted("The first rule whose condition holds tells which switches to set. Other choices are among the decisions."),
        logic(rules, short),
      ),
    strategies.filter((it) => it.decisions.length).map((it) => card(title(it), decisions(it, short))),
  ];
}

function logic(rules, short) {
  const switches = ({ activate, deactivate }) =>
    activate.length + deactivate.length
      ? [
          activate.map((name) => chip(`activate ${short(name)}`, "good")),
          deactivate.map((name) => chip(`deactivate ${short(name)}`, "bad")),
        ]
      : muted("switch nothing");
  const columns = [
    { title: "When", cell: (rule) => html("code", {}, rule.condition) },
    { title: "Then", cell: switches },
    { title: "States", cell: (rule) => rule.states.toLocaleString("en") },
  ];
  return table("Adaptation logic", columns, rules);
}

function decisions({ decisions: all, memory }, short) {
  const plain = (title, key) => ({ title, key, cell: (it) => exact(key(it)) });
  const fixed = new Set(all[0].features?.filter((name) => all.every((it) => it.features.includes(name))));
  const features = (it) =>
    it.features
      .filter((name) => !fixed.has(name))
      .map(short)
      .join(", ");
  const remembered = (it) => (memory === "terms" ? openTerms(it.memory ?? 0) : (it.memory ?? ""));
  const columns = [
    plain("#", (it) => it.number),
    all.some((it) => it.player) && plain("Player", (it) => (it.reply ? `${it.player} (reply)` : (it.player ?? ""))),
    { ...plain("Choice", (it) => choiceText(it.choice, short)), class: "choice" },
    all.some((it) => it.distribution) && plain("Probabilities", distributionText),
    memory !== "none" && plain(MEMORIES[memory] ?? "Memory", remembered),
    all[0].from_time != null && plain("From time", (it) => it.from_time),
    all[0].from_time != null && plain("Until time", (it) => it.until_time ?? Infinity),
    ...Object.keys(all[0].state).map((name) => plain(name, (it) => it.state[name])),
    all[0].features && all.some(features) && plain("Features", features),
    all.some((it) => it.implied_by_rules) && plain("Follows from the rules", (it) => it.implied_by_rules ?? false),
    all.some((it) => it.choice.cast) && { title: "Roles", cell: (it) => cast(it.choice.cast ?? {}) },
    all.some((it) => it.next) && { title: "Next", cell: (it) => it.next?.join(", ") },
  ];
  return table(
    "Decisions",
    columns.filter(Boolean),
    all.map((decision, number) => ({ ...decision, number })),
  );
}
