// The view in which a model is written and submitted.

import { decode, get, post } from "./api.js";
import { diagnosticsOf, place, withOthers } from "./diagnostic.js";
import { button, field, fill, html, menu, muted, notice, row } from "./dom.js";
import * as drafts from "./draft.js";
import { editor } from "./editor.js";

const ENGINES = ["auto", "sparse", "symbolic", "statistical"];
const PROPERTY_FILE = /\.(props|fprops|pctl|csl)$/i;
/** What goes with a `.tra` file. */
const SIBLING_FILE = /\.(sta|lab|srew|trew)$/i;

/** With `kind` and `id`, starts from what that job, sweep or search was given. */
export async function compose({ root, signal, setTitle }, kind, id) {
  setTitle("Check a model");
  const examples = await drafts.examples(signal);
  const earlier = id && (await Promise.all(["", "/request"].map((end) => get(`v1/${kind}/${id}${end}`, signal))));
  let draft = earlier
    ? drafts.fromSubmission(earlier[1])
    : (drafts.current() ?? (await drafts.fromExample(examples[0])));
  if (signal.aborted) return;
  // From here on the text is the user's own, and a reload must not fetch the job's again.
  if (earlier) history.replaceState(null, "", "#/");

  const editors = new Map();
  const [panes, messages] = [html("div", { class: "panes" }), html("div", { class: "stack messages" })];
  const submitButton = html("button", { class: "primary" }, "Check");
  const undo = button("Bring back my text", bringBack, { hidden: true });
  let [attempt, replaced] = [{}, null];

  function input(label, value, set, attributes) {
    const oninput = (event) => {
      set(event.target.value);
      drafts.keep(draft);
    };
    return field(label, html("input", { value, oninput, spellcheck: "false", autocapitalize: "off", ...attributes }));
  }

  function textOf(file, label) {
    const oninput = (source) => {
      file.source = source;
      draft.edited = true;
      drafts.keep(draft);
    };
    editors.set(file, editor(label, file.source, oninput));
    return editors.get(file);
  }

  function modelPane() {
    const [model, ...included] = draft.files;
    const offered = [...drafts.LANGUAGES, { id: null, title: "From the text", extensions: ["txt"] }];
    const position = () => offered.findIndex((it) => it.id === draft.language);
    const languages = menu(
      offered.map((it) => it.title),
      chooseLanguage,
      position(),
    );
    const name = input("File name", model.name, rename, { required: true });
    function rename(text) {
      model.name = text;
      draft.language = drafts.languageOf(text)?.id ?? draft.language;
      languages.selectedIndex = position();
    }
    function chooseLanguage(index) {
      const { id, extensions } = offered[index];
      draft.language = id;
      name.control.value = model.name = `${model.name.replace(/\.[^.]*$/, "")}.${extensions[0]}`;
      drafts.keep(draft);
    }
    const include = () => {
      load({ ...draft, files: [...draft.files, { name: `included${draft.files.length}.rbl`, source: "" }] });
      panes.querySelector(".included:last-of-type input").select();
    };
    const heading = row(html("h2", {}, "Model"), name, field("Language", languages));
    const more = row(button("Add an included file", include));
    return html("div", { class: "card model" }, heading, textOf(model, "Model"), included.map(includedPane), more);
  }

  function includedPane(file, at) {
    const name = input("Included file", file.name, (text) => (file.name = text), { required: true });
    const remove = () => {
      load({ ...draft, files: draft.files.filter((other) => other !== file) });
      panes.querySelector("textarea").focus();
    };
    const text = textOf(file, `Text of included file ${at + 1}`);
    return html("section", { class: "stack included" }, row(name, button("Remove", remove)), text);
  }

  function propertyPane() {
    const setOption = (name, value) => {
      draft.options[name] = value;
      drafts.keep(draft);
    };
    const numeric = (label, name, placeholder) => {
      const set = (text) => setOption(name, text === "" ? undefined : Number(text));
      return input(label, draft.options[name], set, { type: "number", step: "any", min: 0, placeholder });
    };
    const engines = menu(ENGINES, (at) => setOption("engine", ENGINES[at]), ENGINES.indexOf(draft.options.engine));
    const setExact = (at) => setOption("exact", at === 1 || undefined);
    const numbers = menu(["with bounds", "as fractions"], setExact, draft.options.exact ? 1 : 0);
    return html(
      "div",
      { class: "card" },
      row(html("h2", {}, "Properties")),
      textOf(draft.properties, "Properties"),
      input("Constants", draft.constants, (text) => (draft.constants = text), { placeholder: "N=16, p=0.5" }),
      muted("A range such as p=0:0.1:1 or a list such as N=[4, 8, 16] makes a sweep."),
      html(
        "div",
        { class: "options" },
        field("Engine", engines),
        field("Numbers", numbers),
        numeric("Precision", "precision", "1e-6"),
        numeric("Confidence", "confidence", "statistical: 0.99"),
        numeric("Error", "error", "statistical: 0.01"),
        numeric("Seed", "seed", "statistical: 0"),
        numeric("Timeout (s)", "timeout", "server's"),
        numeric("Most states", "max_states", "no limit"),
        numeric("Most tokens", "max_tokens", "in a place"),
        input("Only", draft.only, (text) => (draft.only = text), { placeholder: "name, number" }),
        input("Priority", draft.priority, (text) => (draft.priority = text), { type: "number", placeholder: "0" }),
        input("Labels", draft.labels, (text) => (draft.labels = text), { placeholder: "paper=seams, draft" }),
      ),
      row(submitButton, muted("or Ctrl+Enter")),
      searchPane(),
      messages,
    );
  }

  function searchPane() {
    const search = (draft.search ??= {});
    const setting = (label, name, attributes) => input(label, search[name], (text) => (search[name] = text), attributes);
    const numeric = (label, name, placeholder) => setting(label, name, { type: "number", step: "any", min: 0, placeholder });
    return html(
      "details",
      { class: "stack", open: kind === "searches" || /^\s*(evolve|hole)\s/m.test(draft.files[0].source) },
      html("summary", {}, "Find the best designs"),
      muted("A search tries the values of the design variables, and of the ranges and lists among the constants."),
      html(
        "div",
        { class: "options" },
        setting("Maximise", "maximize", { placeholder: "P=? [ F done ]" }),
        setting("Minimise", "minimize", { placeholder: "N; R=? [ C ]" }),
        numeric("Most designs", "evaluations", "default"),
        numeric("Seconds", "timeout", "server's"),
        numeric("Seed of the search", "seed", "0"),
      ),
      row(button("Search", guarded((event) => submit(event, drafts.toSearch)))),
    );
  }

  function load(next) {
    draft = next;
    drafts.keep(draft);
    editors.clear();
    fill(messages);
    fill(panes, modelPane(), propertyPane());
  }

  /** What the user typed is not lost to a slip in the menu. */
  function replace(next) {
    if (draft.edited) [replaced, undo.hidden] = [draft, false];
    load(next);
  }

  function bringBack() {
    undo.hidden = true;
    choices.selectedIndex = 0;
    load(replaced);
    panes.querySelector("textarea").focus();
  }

  function complain(diagnostics) {
    const editorOf = ({ file, line }) => line && [...editors].find(([text]) => text.name === file)?.[1];
    for (const text of editors.values()) text.refresh();
    const message = (diagnostic) => {
      const text = editorOf(diagnostic);
      if (text) text.mark(diagnostic);
      const link = text
        ? button(place(diagnostic), () => text.reveal(diagnostic), { class: "link" })
        : place(diagnostic);
      return notice("bad", link, " ", diagnostic.message, diagnostic.help && html("p", {}, diagnostic.help));
    };
    fill(messages, diagnostics.map(message));
    const first = diagnostics.find(editorOf);
    if (first) editorOf(first).reveal(first);
    else messages.firstChild?.scrollIntoView({ block: "nearest" });
  }

  const guarded = (work) => (event) => work(event).catch((error) => complain(withOthers(error.diagnostic ?? error)));

  async function submit(event, toSubmission = drafts.toSubmission) {
    event.preventDefault();
    if (submitButton.ariaBusy) return;
    const { kind, body } = toSubmission(draft);
    // Sending the same again after a lost answer must not queue it twice.
    const text = JSON.stringify(body);
    if (attempt.text !== text) attempt = { text, key: crypto.getRandomValues(new Uint32Array(4)).join("-") };
    submitButton.ariaBusy = "true";
    const posted = post(`v1/${kind}`, body, { "idempotency-key": attempt.key });
    const work = await posted.finally(() => (submitButton.ariaBusy = null));
    if (!signal.aborted) location.hash = `#/${kind}/${work.id}`;
  }

  async function chooseExample({ target }) {
    const chosen = target.value;
    const next = chosen === "blank" ? drafts.blank() : await drafts.fromExample(examples[chosen]);
    if (target.value === chosen && !signal.aborted) replace(next);
  }

  /** Of several models, the one that no other file names is the main one. */
  async function openFiles({ target }) {
    const read = async (file) => ({ name: file.name, source: await decode(file) });
    // Emptying the picker lets the same files be chosen again, also after a failure.
    const files = await Promise.all([...target.files].map(read)).finally(() => (target.value = ""));
    if (signal.aborted) return;
    const properties = files.find((file) => PROPERTY_FILE.test(file.name));
    const isIncluded = (file) =>
      SIBLING_FILE.test(file.name) || files.some((other) => other.source.includes(`"${file.name}"`));
    const models = files.filter((file) => file !== properties).sort((a, b) => isIncluded(a) - isIncluded(b));
    replace({
      ...draft,
      files: models.length ? models : draft.files,
      language: models.length ? (drafts.languageOf(models[0].name)?.id ?? null) : draft.language,
      properties: properties ?? draft.properties,
    });
  }

  const group = ({ id, title }) => {
    const option = (it, value) => drafts.languageOf(it.model).id === id && html("option", { value }, it.title);
    const options = examples.map(option).filter(Boolean);
    return options.length > 0 && html("optgroup", { label: title }, options);
  };
  const choices = html(
    "select",
    { onchange: guarded(chooseExample) },
    html("option", { disabled: true, selected: true }, "Choose…"),
    html("option", { value: "blank" }, "An empty model"),
    drafts.LANGUAGES.map(group),
  );
  const picker = html("input", { type: "file", multiple: true, hidden: true, onchange: guarded(openFiles) });
  const onkeydown = (event) => event.key === "Enter" && (event.ctrlKey || event.metaKey) && form.requestSubmit();
  const form = html("form", { onsubmit: guarded(submit), onkeydown }, panes);
  const open = button("Open files…", () => picker.click());
  fill(root, row(html("h1", {}, "Check a model"), undo, field("Example", choices), open, picker), form);
  load(draft);
  if (earlier) {
    const [work, { constants }] = earlier;
    const listed = (work.swept ?? []).filter((name) => !Object.hasOwn(constants, name));
    const lost = listed.map((name) => ({ message: `this sweep listed its points: give \`${name}\` its values` }));
    complain([...diagnosticsOf(work), ...lost]);
  }
}
