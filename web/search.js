// A search: its front as plots and as a table, in which each point leads to its design.

import { get, getFile, post } from "./api.js";
import { chart, dot, padded } from "./chart.js";
import { diagnostic } from "./diagnostic.js";
import { action, button, card, download, field, fill, html, muted, notice, row } from "./dom.js";
import { answer, assignments, bounds, counted, exact, number, rank } from "./format.js";
import { frame, table } from "./table.js";
import { follow, hasEnded } from "./work.js";

export async function showSearch(view, id) {
  const { root, signal } = view;
  const route = `v1/searches/${id}`;
  const [notes, summary, plots, rows] = [html("div", { class: "stack" }), html("p"), html("figure"), html("div")];
  const chosen = html("div", { role: "region", "aria-label": "Design", tabindex: -1 });
  const csv = action("Download CSV", async () => download("front.csv", await getFile(`${route}/front.csv`)));
  const body = card(null, row(html("h2", {}, "Front"), csv), summary, plots, rows);
  let [seen, front, designs] = [null, null, null];
  body.hidden = true;
  fill(root, notes, chosen, body);

  function choose(design) {
    fill(chosen, designCard(design, route)).focus();
    chosen.scrollIntoView({ block: "nearest" });
  }

  async function update(search) {
    const version = JSON.stringify([search.state, search.progress]);
    if (version === seen) return;
    front = await get(`${route}/front`, signal);
    seen = version;
    body.hidden = false;
    fill(summary, conclusion(front, hasEnded(search)));
    fill(plots, scatterPlots(front, choose));
    if (front.designs.length === 0) return;
    if (!designs) fill(rows, (designs = table("Designs", columns(front, choose), [])));
    designs.update(front.designs);
  }

  const search = await follow(view, "searches", id, update);
  if (search.error) notes.append(diagnostic("bad", search.error, await get(`${route}/request`, signal)));
  if (front.failure) {
    const first = `${assignments(front.failure.constants)}: ${front.failure.error.message}`;
    notes.append(notice("unsure", `${counted(front.failed, "design")} failed. The first was ${first}`));
  }
  if (!search.complete) notes.append(resumeForm(route));
}

function conclusion({ designs, objectives, complete }, ended) {
  if (designs.length === 0) return complete ? "No design is feasible." : `No feasible design ${ended ? "was found" : "yet"}.`;
  if (objectives.length === 0) return "This design is feasible.";
  if (objectives.length === 1 && complete) return "This design is proved to be optimal.";
  const proof = complete ? ", proved to be the whole Pareto front." : " so far. There may be better ones.";
  return counted(designs.length, "design") + proof;
}

/** A plot for each pair of objectives. The table offers the same designs to the keyboard. */
function scatterPlots({ designs, objectives }, choose) {
  const titles = objectives.map(({ direction, property }) => `${direction} ${property}`);
  const axis = (at) => ({ title: titles[at], domain: padded(designs.map((design) => design.values[at])) });
  const plot = (i, j) =>
    chart(`Front of ${titles[i]} and ${titles[j]}`, axis(i), axis(j), (x, y) =>
      designs.map((design) => {
        const tip = `${design.values.map((value) => number(value)).join(", ")} at ${assignments(design.constants)}`;
        const mark = dot(x(design.values[i]), y(design.values[j]), tip, 4.5);
        mark.style.cursor = "pointer";
        mark.addEventListener("click", () => choose(design));
        return mark;
      }),
    );
  return designs.length > 0 && titles.flatMap((_, j) => titles.slice(0, j).map((_, i) => plot(i, j)));
}

function columns({ designs, variables }, choose) {
  const property = ({ name, property }, at) => ({
    title: name ?? property,
    cell: (design) => answer(design.results[at]),
    key: (design) => rank(design.results[at]),
  });
  const variable = (name) => ({ title: name, cell: (it) => exact(it.constants[name]), key: (it) => it.constants[name] });
  const show = { title: "Design", cell: (design) => button("Show", () => choose(design), { class: "link" }) };
  return [show, ...designs[0].results.map(property), ...variables.map(variable)];
}

/** Checking a design makes a job of it, which has the witnesses that a search leaves out. */
function designCard({ constants, results }, route) {
  async function check() {
    const { search, queries, options, ...rest } = await get(`${route}/request`);
    const body = { ...rest, constants, queries: [...queries, ...search.maximize, ...search.minimize] };
    const job = await post("v1/jobs", { ...body, options: { ...options, witness_limit: null } });
    location.hash = `#/jobs/${job.id}`;
  }
  const line = (result) => {
    const cells = [result.name ?? result.property, answer(result), muted(bounds(result))];
    return html("tr", {}, cells.map((cell) => html("td", {}, cell)));
  };
  return card(
    null,
    row(html("h2", {}, "Design"), action("Check this design", check)),
    html("p", {}, html("code", {}, assignments(constants))),
    frame("Properties of the design", ["Property", "Value", "Bounds"], html("tbody", {}, results.map(line))),
  );
}

/** A limit that is left empty stays as it was. */
function resumeForm(route) {
  const input = () => html("input", { type: "number", step: "any", placeholder: "as before" });
  const limits = { evaluations: input(), timeout: input() };
  async function resume() {
    const given = Object.entries(limits).filter(([, { value }]) => value !== "");
    await post(`${route}/resume`, Object.fromEntries(given.map(([name, { value }]) => [name, Number(value)])));
    dispatchEvent(new Event("hashchange"));
  }
  const fields = [field("Most designs in all", limits.evaluations), field("More seconds", limits.timeout)];
  return html("div", { class: "row fields" }, fields, action("Resume", resume));
}
