// A sweep: a plot for each property, and a table of its points.

import { get, getFile, post } from "./api.js";
import { curves } from "./curves.js";
import { diagnostic } from "./diagnostic.js";
import { action, card, download, field, fill, html, notice, row } from "./dom.js";
import { answer, bounds, exact, rank } from "./format.js";
import { table } from "./table.js";
import { follow } from "./work.js";

/** The most points that the page holds. The CSV has them all. */
const LIMIT = 10_000;

export async function showSweep(view, id) {
  const { root, signal } = view;
  const route = `v1/sweeps/${id}`;
  const [notes, body] = [html("div", { class: "stack" }), html("div", { class: "stack" })];
  const known = new Map();
  let [firstGap, seen, parts] = [0, 0, null];
  fill(root, notes, body);

  // Points finish out of order, so each reading starts at the first that is missing.
  async function read() {
    for (let cursor = firstGap; cursor != null && cursor < LIMIT;) {
      const page = await get(`${route}/results?limit=1000&cursor=${cursor}`, signal);
      for (const point of page.points) if (point.index < LIMIT) known.set(point.index, point);
      cursor = page.next;
    }
    while (known.has(firstGap)) firstGap++;
    return [...known.values()].sort((a, b) => a.index - b.index);
  }

  async function update(sweep) {
    const done = sweep.succeeded + sweep.failed;
    if (done === seen) return;
    const points = await read();
    seen = done;
    const results = points.find((point) => point.report)?.report.results ?? [];
    const hasErrors = points.some((point) => failure(point));
    const shape = `${results.length} ${hasErrors}`;
    if (parts?.shape !== shape) {
      const titles = results.map((result) => result.name ?? result.property);
      parts = {
        shape,
        plots: curves(sweep.swept, titles),
        rows: table("Points", columns(sweep.swept, titles, hasErrors), []),
      };
      const csv = action("Download CSV", async () => download("sweep.csv", await getFile(`${route}/results.csv`)));
      fill(
        body,
        titles.length > 0 && sweep.swept.length > 0 && parts.plots,
        card(null, row(html("h2", {}, "Points"), csv), parts.rows),
      );
    }
    parts.plots.update(points);
    parts.rows.update(points);
    if (sweep.points > LIMIT)
      fill(
        notes,
        notice("unsure", `The page shows the first ${LIMIT.toLocaleString("en")} points. The CSV has them all.`),
      );
  }

  const sweep = await follow(view, "sweeps", id, update);
  if (sweep.error) notes.append(diagnostic("bad", sweep.error, await get(`${route}/request`, signal)));
  if (sweep.failed + sweep.pending > 0) notes.append(retryForm(route));
}

/** A limit that is left empty stays as it was. */
function retryForm(route) {
  const limits = [
    { name: "timeout", label: "New timeout (s)", unit: 1 },
    { name: "max_states", label: "New most states", unit: 1 },
    { name: "max_memory", label: "New memory (MiB)", unit: 2 ** 20 },
  ].map((limit) => ({ ...limit, input: html("input", { type: "number", step: "any", placeholder: "as before" }) }));
  async function retry() {
    const changed = limits.filter(({ input }) => input.value !== "");
    await post(`${route}/retry`, Object.fromEntries(changed.map(({ name, input, unit }) => [name, input.value * unit])));
    dispatchEvent(new Event("hashchange"));
  }
  const fields = limits.map(({ label, input }) => field(label, input));
  return html("div", { class: "row fields" }, fields, action("Run the failed and missing points", retry));
}

const failure = (point) => point.error ?? point.report?.results.find((result) => result.error)?.error;

function columns(swept, titles, hasErrors) {
  const constant = (name) => ({
    title: name,
    cell: (it) => exact(it.constants[name]),
    key: (it) => it.constants[name],
  });
  const property = (title, at) => {
    const result = (point) => point.report?.results[at];
    const cell = (point) =>
      result(point) && [answer(result(point)), html("div", { class: "bounds" }, bounds(result(point)))];
    return { title, cell, key: (point) => rank(result(point) ?? {}) };
  };
  const states = (point) => point.report?.model.states;
  const message = (point) => failure(point)?.message;
  return [
    ...swept.map(constant),
    ...titles.map(property),
    { title: "States", cell: (point) => states(point)?.toLocaleString("en"), key: states },
    ...(hasErrors ? [{ title: "Error", cell: message, key: message, class: "failure" }] : []),
  ];
}
