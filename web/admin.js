// The administrator's view: the queue, the workers with what each runs, the owners, and all their work.

import { get, post } from "./api.js";
import { action, card, chip, field, fill, html, muted, row } from "./dom.js";
import { duration } from "./format.js";
import { keepCurrent, workLists } from "./list.js";
import { frame } from "./table.js";
import { outage } from "./work.js";

const TONES = { active: "good", draining: "unsure", paused: "unsure", silent: "bad" };

const stateChip = (state) => chip(state, TONES[state]);

/**
 * A button that switches a setting. `update(isOn)` gives it the second of its `texts` while the setting is on.
 * It stays in place, so that it keeps the keyboard's focus.
 */
function toggle(texts, subject, set) {
  let isOn = false;
  const element = action(texts[0], () => set(!isOn));
  const update = (now) => {
    isOn = now;
    fill(element.firstChild, texts[Number(now)]).ariaLabel = `${texts[Number(now)]} ${subject}`;
  };
  return Object.assign(element, { update });
}

/** A table of named items. A row has the `cells` of its item, and a `control` that outlives their updates. */
function roster(title, headers, cells, control) {
  const [body, rows] = [html("tbody"), new Map()];
  const newRow = (name) => {
    const [places, button] = [headers.map(() => html("td")), control(name)];
    const update = (item) => {
      cells(item).forEach((cell, at) => fill(places[at], cell));
      button.update(item);
    };
    return Object.assign(html("tr", {}, places, html("td", {}, button.element)), { update });
  };
  const update = (items) => {
    const names = new Set(items.map((item) => item.name));
    for (const [name, element] of rows) {
      if (names.has(name)) continue;
      element.remove();
      rows.delete(name);
    }
    for (const item of items) {
      if (!rows.has(item.name)) rows.set(item.name, body.appendChild(newRow(item.name)));
      rows.get(item.name).update(item);
    }
  };
  return Object.assign(frame(title, [...headers, "Action"], body), { update });
}

function workerTable(change) {
  const task = ({ owner, name, kind, chunk }) =>
    html("div", {}, chip(owner, "active"), name, kind !== "job" && muted(` chunk ${chunk}`));
  const cells = (worker) => [
    worker.name,
    stateChip(worker.state),
    `${worker.running.length} of ${worker.slots}`,
    `${(worker.job_memory / 2 ** 30).toFixed(1)} GiB`,
    worker.crashes,
    worker.running.map(task),
  ];
  const control = (name) => {
    const element = toggle(["Drain", "Undrain"], name, (draining) => change("workers", { name, draining }));
    return { element, update: (worker) => element.update(worker.state === "draining") };
  };
  return roster("Workers", ["Worker", "State", "Busy", "Job memory", "Crashes", "Runs"], cells, control);
}

function ownerTable(change) {
  const cells = (owner) => [
    owner.name,
    stateChip(owner.paused ? "paused" : "active"),
    owner.running,
    owner.waiting,
    owner.max_slots ?? muted("none"),
    duration(owner.used_seconds),
  ];
  const control = (name) => {
    const element = toggle(["Pause", "Resume"], name, (paused) => change("owners", { name, paused }));
    return { element, update: (owner) => element.update(owner.paused) };
  };
  return roster("Owners", ["Owner", "State", "Running", "Waiting", "Cap", "Slot time"], cells, control);
}

function capForm(change) {
  const [owner, slots] = [html("input"), html("input", { type: "number", min: 0, placeholder: "no cap" })];
  const set = () => change("owners", { name: owner.value.trim(), max_slots: Number(slots.value) });
  return html("div", { class: "row fields" }, field("Owner", owner), field("Slots", slots), action("Set cap", set));
}

export async function showAdmin({ root, signal, setTitle }) {
  setTitle("Administration");
  const change = async (what, settings) => show(await post(`v1/admin/${what}`, settings));
  const [state, trouble] = [html("span"), outage()];
  const queue = toggle(["Pause", "Resume"], "the queue", (paused) => change("queue", { paused }));
  const [workers, owners, lists] = [workerTable(change), ownerTable(change), workLists(signal, true)];

  function show(cluster) {
    fill(state, cluster.paused && chip("the queue is paused", "unsure"));
    queue.update(cluster.paused);
    workers.update(cluster.workers);
    owners.update(cluster.owners);
  }

  const refresh = () => Promise.all([get("v1/admin/cluster", signal).then(show), lists.refresh()]);
  await refresh();
  const heading = row(html("h1", {}, "Administration"), state, queue);
  fill(root, heading, trouble, card("Workers", workers), card("Owners", owners, capForm(change)), lists);
  await keepCurrent(signal, refresh, trouble);
}
