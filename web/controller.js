// Downloads of the controller behind a result. The server makes it in a further job.

import { field, menu, row } from "./dom.js";
import { downloadButton } from "./files.js";

const FORMS = { Python: "python", C: "c", Rust: "rust", JSON: "json", DOT: "dot" };
const SAFETY = /^(<<.*>>)?\s*Pmax\s*>=\s*1(\.0*)?\s*\[\s*G[\s("!]/;

/** Nothing, unless the result at this place in a job's report has a strategy. */
export function controllerDownloads(job, result, place) {
  const points = result.points ?? result.configurations?.[0]?.points;
  const isSafety = SAFETY.test(result.property);
  const hasChoices = ["mdp", "imdp", "smg", "ma"].includes(job.report.model.type);
  const hasStrategy = points || isSafety || result.witness?.strategies?.length > 0;
  const isOwnCheck = !["controller", "under_controller"].includes(job.operation);
  if (result.error || !hasChoices || !hasStrategy || !isOwnCheck || job.report.model.candidates) return null;

  // The menus change the operations that the buttons post.
  const settings = { result: place, forms: ["python"], point: points ? 0 : null };
  const form = menu(Object.keys(FORMS), (at) => (settings.forms[0] = Object.values(FORMS)[at]));
  const vertex = points && menu(Object.keys(points), (at) => (settings.point = at));
  return row(
    field("Controller in", form),
    vertex && field("Vertex", vertex),
    downloadButton("Download the controller", job.id, { controller: settings }),
    isSafety && downloadButton("Download the shield", job.id, { controller: { ...settings, shield: true } }),
  );
}
