// Shows the view that the address names, and asks for a token when the server does.

import { showAdmin } from "./admin.js";
import { setToken, token } from "./api.js";
import { compose } from "./compose.js";
import { fill, html, notice } from "./dom.js";
import { showJob } from "./job.js";
import { showList } from "./list.js";
import { showSearch } from "./search.js";
import { showSweep } from "./sweep.js";
import { showWitness } from "./witness.js";

const ID = "([0-9a-fA-F-]+)";
const ROUTES = [
  ["", compose],
  [`(jobs|sweeps|searches)/${ID}/edit`, compose],
  ["work", showList],
  ["admin", showAdmin],
  [`jobs/${ID}`, showJob],
  [`jobs/${ID}/(results|warnings)/(\\d+)`, showWitness],
  [`sweeps/${ID}`, showSweep],
  [`searches/${ID}`, showSearch],
];

const main = document.querySelector("main");
let leaving = new AbortController();

async function route() {
  leaving.abort();
  leaving = new AbortController();
  const { signal } = leaving;
  const root = html("div", { class: "stack" });
  fill(main, root);
  const path = location.hash.replace(/^#\/?/, "");
  for (const link of document.querySelectorAll("nav a")) link.ariaCurrent = link.hash === `#/${path}` ? "page" : null;
  const setTitle = (title) => signal.aborted || (document.title = `${title} · adaptcheck`);
  try {
    for (const [pattern, show] of ROUTES) {
      const match = path.match(`^${pattern}$`);
      if (match) return await show({ root, signal, setTitle }, ...match.slice(1));
    }
    throw new Error("there is no such page");
  } catch (error) {
    if (!signal.aborted) fill(root, html("h1", {}, "Cannot show this"), notice("bad", error.message));
  }
}

const [dialog, input, reason] = ["token-dialog", "token", "token-reason"].map((id) => document.getElementById(id));

function askForToken(why) {
  if (dialog.open) return;
  fill(reason, why).hidden = !why;
  input.value = token();
  dialog.showModal();
  input.select();
}

dialog.addEventListener("submit", (event) => {
  if (event.submitter.value !== "save") return;
  setToken(input.value);
  // The editor holds nothing that depends on the token, and keeps its place.
  if (!main.querySelector("form")) route();
});
document.getElementById("token-button").addEventListener("click", () => askForToken(null));
addEventListener("unauthenticated", (event) => askForToken(token() ? event.detail : "This server needs a token."));
addEventListener("hashchange", () => {
  main.focus({ preventScroll: true });
  scrollTo(0, 0);
  route();
});
route();
