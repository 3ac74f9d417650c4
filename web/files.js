// The files that a job wrote, and jobs that write further files from a finished one.

import { get, getFile, post } from "./api.js";
import { action, card, download, muted, row } from "./dom.js";
import { counted } from "./format.js";
import { hasEnded } from "./work.js";

async function save(job, { name }) {
  download(name, await getFile(`v1/jobs/${job.id}/files/${encodeURIComponent(name)}`));
}

/** A card with a button for each of a job's files. */
export function fileList(job) {
  const entry = (file) =>
    row(
      action(`Download ${file.name}`, () => save(job, file)),
      muted(counted(file.bytes, "byte")),
    );
  return card("Files", job.files.map(entry));
}

/** Runs an operation on the submission of the job `id`, and gives the new job once it has succeeded. */
export async function derive(id, operation) {
  let job = await post(`v1/jobs/${id}/derive?wait=5`, operation);
  while (!hasEnded(job)) job = await get(`v1/jobs/${job.id}?wait=5`);
  if (job.state !== "succeeded") throw new Error(job.error?.message ?? "the job was cancelled");
  return job;
}

/** A button that runs an operation on the submission of the job `id`, and saves what it writes. */
export function downloadButton(text, id, operation) {
  return action(text, async () => {
    const job = await derive(id, operation);
    for (const file of job.files ?? []) await save(job, file);
  });
}
