// What a job has learnt from logs: estimates, their effect on each result, and the rows that do not conform.

import { card, chip, html, muted, row } from "./dom.js";
import { bounds, counted, number } from "./format.js";
import { table } from "./table.js";

/** The cards for the parts of a report that come from logs. */
export function fromLogs({ estimates, conformance }) {
  return [estimates && estimateCard(estimates), conformance && conformanceCard(conformance)];
}

function estimateCard(estimates) {
  const items = Object.entries(estimates).map(([name, estimate]) => ({ name, ...estimate }));
  const [{ level, sequential }] = items;
  const value = (it) => (it.value == null ? chip("unknown", "unsure") : html("b", {}, number(it.value)));
  const columns = [
    { title: "Constant", cell: (it) => it.name, key: (it) => it.name },
    { title: "Most likely", cell: value },
    { title: "Interval", cell: bounds, class: "bounds" },
    { title: "Observations", cell: (it) => it.observations.toLocaleString("en"), key: (it) => it.observations },
  ];
  const kind = sequential ? "sequential intervals" : "intervals";
  const note = muted(`All ${kind} hold together with ${number(100 * level)}% confidence.`);
  return card("Estimates", note, table("Estimates", columns, items));
}

function conformanceCard({ rows, runs, violations, first_violations: first }) {
  const verdict = violations > 0 ? chip(counted(violations, "violation"), "bad") : chip("conforms", "good");
  const more = first.length < violations && ` The first ${first.length} violations are listed.`;
  const columns = [
    { title: "Line", cell: (it) => String(it.line), key: (it) => it.line },
    { title: "Reason", cell: (it) => it.reason },
  ];
  const counts = muted(`${counted(rows, "row")} in ${counted(runs, "run")}.`, more);
  return card("Log", row(verdict, counts), first.length > 0 && table("Violations", columns, first));
}

/** Which constants a result depends on most, so that one knows what to measure next. */
export function influence({ influence: constants = [] }) {
  const weighty = constants.filter(({ spread }) => Number(spread) > 0);
  const spreads = weighty.map(({ constant, spread }) => `${constant} moves it by ${number(spread, 3)}`);
  return constants.length > 1 && weighty.length > 0 && html("p", {}, muted("Matters most "), spreads.join(", "));
}
