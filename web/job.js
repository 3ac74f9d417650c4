// A job and its report.

import { get } from "./api.js";
import { controllerDownloads } from "./controller.js";
import { diagnostic, diagnosticsOf } from "./diagnostic.js";
import { field, fill, html, menu, muted, row } from "./dom.js";
import { closedForm, longFraction } from "./formula.js";
import { downloadButton, fileList } from "./files.js";
import { answer, assignments, bounds, counted, duration, exact, featureNames, modes, number, rank } from "./format.js";
import { front } from "./front.js";
import { fromLogs, influence } from "./logs.js";
import { regions } from "./regions.js";
import { table } from "./table.js";
import { follow } from "./work.js";

export async function showJob(view, id) {
  const job = await follow(view, "jobs", id);
  const { report, error } = job;
  const needsText = diagnosticsOf(job).length || report?.warnings.length;
  const submission = needsText ? await get(`v1/jobs/${id}/request`, view.signal) : null;
  if (error) view.root.append(diagnostic("bad", error, submission));
  if (job.files?.length) view.root.append(fileList(job));
  if (!report) return;
  const link = (place, witness) => explains(witness) && witnessLink(`#/jobs/${id}/${place}`, witness);
  const results = report.results.map((it, at) =>
    result(it, submission, [link(`results/${at}`, it.witness), controllerDownloads(job, it, at)]),
  );
  const warnings = report.warnings.map((it, at) =>
    diagnostic("unsure", it, submission, link(`warnings/${at}`, it.witness)),
  );
  view.root.append(html("div", { class: "stack" }, summary(report), fromLogs(report), results, warnings, downloads(id, report)));
}

function downloads(id, { model, results }) {
  const exporting = (text, format) => downloadButton(text, id, { export: { format } });
  if (model.type === "tbnet") return row(exporting("Download the net as DOT", "net"));
  return row(
    results.length > 0 && downloadButton("Download the value of every state", id, { values: {} }),
    exporting("Download as PRISM", "prism"),
    !["smg", "idtmc", "imdp"].includes(model.type) && exporting("Download as JANI", "jani"),
    exporting("Download as UMB", "umb"),
    model.type !== "smg" && exporting("Download as DRN", "drn"),
    model.type !== "ma" && exporting("Download as .tra files", "tra"),
  );
}

/** A strategy that meets no choice says nothing. */
const explains = (witness) => witness != null && (witness.size > 0 || witness.rules?.length > 0);

/** Where every strategy does as well, the description says all that there is to say. */
const isArbitrary = ({ kind, strategies = [] }) => kind === "strategy" && strategies[0]?.decisions[0]?.arbitrary;

function witnessLink(href, witness) {
  const { kind, size, description } = witness;
  if (isArbitrary(witness)) return html("p", {}, description);
  const link = html("a", { class: "button", href }, `Show the ${kind}`);
  return row(link, muted(`${description} (${counted(size, kind === "strategy" ? "decision" : "step")})`));
}

function summary({ model, constants }) {
  const isNet = model.type === "tbnet";
  const candidates = Object.entries(model.candidates ?? {});
  const size = ([name, { states }]) => [`Candidate ${name}`, counted(states, "state")];
  const counts = isNet
    ? [
        ["Markings", model.markings],
        [model.markings == null ? "Symbolic states explored" : "Symbolic states", model.states],
        ["Edges", model.transitions],
      ]
    : [
        ["States", model.states],
        ["Initial", model.initial_states],
        ["Choices", model.choices],
        ["Transitions", model.transitions],
      ];
  const facts = [
    ["Type", isNet ? "TB net" : model.type.toUpperCase()],
    ...(candidates.length
      ? candidates.map(size)
      : (model.engine === "statistical" ? [] : counts).map(([title, count]) => [title, count?.toLocaleString("en")])),
    ["Engine", model.engine],
    ["Built in", duration(model.seconds)],
    ["Constants", assignments(constants)],
  ];
  const fact = ([title, text]) =>
    text != null && text !== "" && html("div", {}, html("dt", {}, title), html("dd", {}, text));
  return html("dl", { class: "card facts" }, facts.map(fact));
}

function result(it, submission, witness) {
  const names = (title, list) => list?.length > 0 && html("p", {}, muted(title, " "), list.join(", "));
  const question = html("h2", {}, it.name && html("span", {}, it.name), html("code", {}, it.property));
  const value = html(
    "div",
    { class: "answer" },
    answer(it),
    bounds(it) && html("span", { class: "bounds" }, bounds(it)),
  );
  return html(
    "section",
    { class: "card result" },
    html("div", { class: "verdict" }, question, value),
    it.error && diagnostic("bad", it.error, submission),
    it.confidence?.assumption && html("p", {}, `The interval assumes that ${it.confidence.assumption}.`),
    influence(it),
    it.reason && html("p", {}, `Because ${it.reason}.`),
    names("Incoming", it.incoming),
    names("Outgoing", it.outgoing),
    names(
      "Degrees",
      it.degrees?.map((degree) => number(degree)),
    ),
    names(
      "Separating weights",
      it.weights?.map((weight) => number(weight)),
    ),
    it.parameters && html("p", {}, muted("Attained at "), html("code", {}, assignments(it.parameters))),
    details(it, it.objectives),
    it.configurations?.length > 0 && configurations(it),
    it.listing && stateTable("States", it.listing, [ANSWER]),
    it.relation && relation(it.relation),
    witness,
  );
}

const ANSWER = { title: "Value", cell: answer, key: rank };
const boundsColumn = (items) => (items.some(bounds) ? [{ title: "Bounds", cell: bounds, class: "bounds" }] : []);

/** What both a result and one of its configurations can have. */
function details(it, objectives) {
  const compared = it.alone && [
    ...it.alone.map((alone) => ({ ...alone, title: `${alone.compartment} alone` })),
    { title: "together", value: it.together },
  ];
  return [
    longFraction(it),
    it.function && closedForm(it),
    it.points && front(it, objectives),
    it.regions && regions(it.regions),
    compared &&
      table(
        "Compartments",
        [{ title: "Compartment", cell: (it) => it.title }, ANSWER, ...boundsColumn(compared)],
        compared,
      ),
  ].filter(Boolean);
}

function configurations({ configurations: all, objectives }) {
  const short = featureNames(all.flatMap((it) => it.features));
  const shared = new Set(
    all.length > 1 ? all[0].features.filter((name) => all.every((it) => it.features.includes(name))) : [],
  );
  const own = (it) =>
    it.features
      .filter((name) => !shared.has(name))
      .map(short)
      .join(", ");
  const parameter = (name) => ({
    title: name,
    cell: (it) => exact(it.parameters[name]),
    key: (it) => it.parameters[name],
  });
  const columns = [
    all.some(own) ? { title: "Features", cell: (it) => own(it) || muted("no others"), key: own } : [],
    Object.keys(all[0].parameters).map(parameter),
    ANSWER,
    boundsColumn(all),
    all.some((it) => it.optimum) ? { title: "Attained at", cell: (it) => assignments(it.optimum ?? {}) } : [],
  ].flat();
  const common = shared.size > 0 && ` All have ${[...shared].map(short).join(", ")}.`;
  const listed = [muted(counted(all.length, "configuration"), ".", common), table("Configurations", columns, all)];
  const detailed = all.filter((it) => it.points || it.regions || it.alone || it.function || longFraction(it));
  if (!detailed.length) return listed;
  const panel = html("div", { class: "stack" });
  const show = (at) => fill(panel, details(detailed[at], objectives));
  const titles = detailed.map((it) => [own(it), assignments(it.parameters)].filter(Boolean).join(", ") || "no others");
  return [listed, row(field("Configuration", menu(titles, show))), show(0)];
}

/** The members of a family can differ in their variables. */
function stateTable(label, items, lastColumns = []) {
  const names = new Set();
  for (const { state } of items) Object.keys(state).forEach((name) => names.add(name));
  const variable = (name) => {
    const key = ({ state }) => (Object.hasOwn(state, name) ? state[name] : null);
    return { title: name, cell: (it) => exact(key(it) ?? "–"), key };
  };
  const mode = items.some(modes) ? [{ title: "Mode", cell: modes, key: modes }] : [];
  return items.length > 0 && table(label, [...[...names].map(variable), ...mode, ...lastColumns], items);
}

function relation({ size, of, pairs }) {
  const listed = pairs.length < size ? `; the first ${pairs.length} are listed` : "";
  const title = html(
    "summary",
    {},
    `Adaptable in ${size.toLocaleString("en")} of ${counted(of, "state")} at rest${listed}`,
  );
  return html("details", {}, title, stateTable("Adaptable states", pairs));
}
