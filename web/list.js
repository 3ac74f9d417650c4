// The list of jobs, sweeps and searches.

import { get, pause, post, repeat } from "./api.js";
import { action, card, chip, field, fill, html, muted, row } from "./dom.js";
import { frame } from "./table.js";
import { hasEnded, outage, progress, stateChip, submitted } from "./work.js";

const PAGE = 25;

const route = (kind, ofAll) => (ofAll ? `v1/admin/${kind}` : `v1/${kind}`);

/** A row is updated in place, so that it keeps the keyboard's focus. */
function entry(kind, { id, name, swept, owner, priority, labels, operation, ...first }, refresh, ofAll) {
  const [state, meter] = [html("span"), progress()];
  const cancel = action("Cancel", () => post(`${route(kind, ofAll)}/${id}/cancel`).then(refresh), {
    "aria-label": `Cancel ${name}`,
  });
  const link = [
    // An administrator cannot open another owner's work.
    ofAll ? [chip(owner, "active"), name] : html("a", { href: `#/${kind}/${id}` }, name),
    swept?.length > 0 && muted(` over ${swept.join(", ")}`),
    " ",
    operation && chip(operation),
    priority !== 0 && chip(`priority ${priority}`),
    Object.entries(labels).map(([label, value]) => chip(value ? `${label}=${value}` : label)),
  ];
  const cells = [link, state, meter, muted(submitted(first)), cancel].map((cell) => html("td", {}, cell));
  const update = (work) => {
    fill(state, stateChip(work));
    meter.update(work);
    cancel.hidden = hasEnded(work);
  };
  return Object.assign(html("tr", {}, cells), { update });
}

function listing(kind, title, signal, ofAll) {
  const [body, cursors] = [html("tbody"), []];
  let [rows, next, filter] = [new Map(), null, ""];
  const grid = frame(title, ["Model", "State", "Progress", "Submitted", "Action"], body);
  const none = muted(`No ${kind} yet.`);
  const turn = (text, move) => action(text, async () => (move(), refresh()));
  const [newer, older] = [turn("Newer", () => cursors.pop()), turn("Older", () => cursors.push(next))];
  const pager = row(newer, older);
  grid.classList.add("work");
  grid.hidden = none.hidden = pager.hidden = true;

  async function refresh() {
    const [cursor, asked] = [cursors.at(-1), filter];
    const page = await get(`${route(kind, ofAll)}?limit=${PAGE}${asked}${cursor ? `&cursor=${cursor}` : ""}`, signal);
    if (cursor !== cursors.at(-1) || asked !== filter) return;
    const rowOf = (work) => rows.get(work.id) ?? entry(kind, work, refresh, ofAll);
    const current = new Map(page[kind].map((work) => [work.id, rowOf(work)]));
    for (const [id, element] of rows) if (!current.has(id)) element.remove();
    page[kind].forEach((work, at) => {
      const element = current.get(work.id);
      element.update(work);
      if (body.children[at] !== element) body.insertBefore(element, body.children[at] ?? null);
    });
    [rows, next] = [current, page.next];
    [grid.hidden, none.hidden, newer.hidden, older.hidden] = [!rows.size, rows.size > 0, !cursor, !next];
    pager.hidden = !cursor && !next;
  }

  /** A filter that the server refuses is not kept, or every refresh would fail. */
  async function filterBy(label) {
    const query = label ? `&label=${encodeURIComponent(label)}` : "";
    await get(`${route(kind, ofAll)}?limit=1${query}`, signal);
    [filter, cursors.length] = [query, 0];
    fill(none, label ? `No ${kind} have this label.` : `No ${kind} yet.`);
    await refresh();
  }

  return Object.assign(card(title, grid, none, pager), { refresh, filterBy });
}

/** The lists of your work, or of all owners', below a filter. The element's `refresh()` reads them again. */
export function workLists(signal, ofAll) {
  const lists = ["Jobs", "Sweeps", "Searches"].map((title) => listing(title.toLowerCase(), title, signal, ofAll));
  const onkeydown = (event) => event.key === "Enter" && apply.firstChild.click();
  const label = html("input", { placeholder: "paper=seams", onkeydown });
  const apply = action("Filter", () => Promise.all(lists.map((list) => list.filterBy(label.value.trim()))));
  const filter = html("div", { class: "row fields" }, field("Label", label), apply);
  const refresh = () => Promise.all(lists.map((list) => list.refresh()));
  return Object.assign(html("div", { class: "stack" }, filter, lists), { refresh });
}

/** Calls `refresh` every second for as long as the view is open and visible. */
export function keepCurrent(signal, refresh, trouble) {
  const step = async () => {
    if (!document.hidden) await refresh();
    await pause(1);
    return true;
  };
  return repeat(signal, step, trouble.update);
}

export async function showList({ root, signal, setTitle }) {
  setTitle("Jobs and sweeps");
  const [lists, trouble] = [workLists(signal, false), outage()];
  const admin = html("a", { class: "button", href: "#/admin" }, "Administration");
  fill(root, row(html("h1", {}, "Jobs and sweeps"), admin), trouble, lists);
  await keepCurrent(signal, lists.refresh, trouble);
}
