// What jobs, sweeps and searches have in common: a state, progress, and a heading that follows them.

import { get, post, repeat } from "./api.js";
import { action, chip, fill, html, muted, notice, row } from "./dom.js";
import { counted, duration } from "./format.js";

const TONES = { queued: "", running: "active", succeeded: "good", failed: "bad", cancelled: "unsure" };

export const hasEnded = (work) => work.state !== "queued" && work.state !== "running";

export const stateChip = (work) => chip(work.state, TONES[work.state]);

export const submitted = (work) =>
  new Date(work.created_at).toLocaleString(undefined, { dateStyle: "medium", timeStyle: "short" });

function facts(work) {
  const { points, succeeded, failed, pending, progress, started_at, finished_at } = work;
  const all = [];
  if (points != null) {
    all.push(`${pending ? `${(succeeded + failed).toLocaleString("en")} of ` : ""}${counted(points, "point")}`);
    if (failed) all.push(`${failed.toLocaleString("en")} failed`);
    if (work.with_errors > failed) all.push(`${work.with_errors.toLocaleString("en")} with errors`);
    if (work.reused) all.push(`${work.reused.toLocaleString("en")} reused`);
  }
  if (work.complete != null) {
    all.push(`${counted(progress.evaluated, "design")} checked`);
    if (progress.failed) all.push(`${progress.failed.toLocaleString("en")} failed`);
    if (progress.bounded) all.push(`${progress.bounded.toLocaleString("en")} families bounded`);
    all.push(`${progress.front.toLocaleString("en")} on the front`);
  } else if (progress && !hasEnded(work)) {
    all.push(progress.phase, counted(progress.states, "state"));
    if (progress.properties) all.push(`${progress.answered} of ${progress.properties} answered`);
    if (progress.iterations) all.push(counted(progress.iterations, "iteration"));
    all.push(duration(progress.seconds));
  }
  if (work.cached) all.push("stored answer");
  else if (started_at && finished_at)
    all.push(`took ${duration((new Date(finished_at) - new Date(started_at)) / 1000)}`);
  return all.join(" · ");
}

/** A bar and a line of facts. The element's `update(work)` keeps the bar, whose animation would start over. */
export function progress() {
  const [bar, text] = [html("progress", { "aria-label": "Progress" }), muted()];
  const update = (work) => {
    bar.hidden = work.state !== "running";
    const [done, all] = work.points
      ? [work.points - work.pending, work.points]
      : [work.progress?.answered, work.progress?.properties];
    if (done && all) bar.value = done / all;
    else if (work.progress?.share) bar.value = work.progress.share;
    else bar.removeAttribute("value");
    fill(text, work.state === "queued" ? "waiting for a worker" : facts(work));
  };
  return Object.assign(html("span", { class: "progress" }, bar, text), { update });
}

/** A line that is shown while the server is out of reach. */
export function outage() {
  const element = html("div", { role: "status", hidden: true });
  const update = (message) => (fill(element, message && notice("unsure", message)).hidden = !message);
  return Object.assign(element, { update });
}

export function copyLink() {
  const said = html("span", { class: "muted said", role: "status" });
  const copy = async () => {
    // Only a secure origin has a clipboard.
    if (!navigator.clipboard) return prompt("The link to this page", location.href);
    await navigator.clipboard.writeText(location.href);
    fill(said, "Copied");
  };
  return html("span", {}, action("Copy link", copy), said);
}

/** Puts a heading into the view and keeps it current. Calls `onchange` with each state, and returns the last. */
export async function follow({ root, signal, setTitle }, kind, id, onchange) {
  const route = `v1/${kind}/${id}`;
  const [title, state, meter, trouble] = [html("h1"), html("span", { role: "status" }), progress(), outage()];
  const cancel = action("Cancel", () => post(`${route}/cancel`));
  const edit = html("a", { class: "button", href: `#/${kind}/${id}/edit` }, "Edit");
  const [when, heading] = [muted(), html("div", { class: "stack", hidden: true })];
  fill(heading, row(title, cancel, edit, copyLink()), html("div", { class: "row status" }, state, when, meter));
  root.prepend(heading, trouble);
  let work = null;
  const step = async () => {
    work = await get(`${route}?wait=${work ? 1 : 0}`, signal);
    setTitle(work.name);
    fill(title, work.name);
    fill(when, submitted(work));
    if (state.textContent !== work.state) fill(state, stateChip(work));
    meter.update(work);
    [heading.hidden, cancel.hidden] = [false, hasEnded(work)];
    await onchange?.(work);
    return !hasEnded(work);
  };
  await repeat(signal, step, trouble.update);
  signal.throwIfAborted();
  return work;
}
