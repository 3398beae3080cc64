// This module takes the files that a user chooses or drops, and sends them to the server.

import { byId } from "../../../reporting/static/dom.js";
import { showInformation } from "./notice.js";
import { request } from "./server.js";
import { formatMessage } from "./words.js";

/** Send files one by one to a study's or a monitor's address, and show the progress and the server's remarks. */
export async function uploadFiles(baseUrl, files) {
  const remarks = [];
  for (const [index, file] of files.entries()) {
    showInformation([{ text: formatMessage("sending", { name: file.name, number: index + 1, count: files.length }) }]);
    const answer = await request(`${baseUrl}files/${encodeURIComponent(file.name)}`, file, "PUT");
    remarks.push(...(answer.told ?? []));
  }
  showInformation(remarks);
}

/**
 * Pass to `onFiles` the files that the user chooses or drops, including those inside dropped folders.
 * A drop anywhere on the page counts, since the browser would otherwise leave the page to show the file.
 */
export function bindFileInput(onFiles) {
  const dropArea = byId("drop");
  byId("files").onchange = ({ target }) => {
    const files = [...target.files];
    // Otherwise choosing the same file again would not count as a change.
    target.value = "";
    if (files.length) onFiles(files);
  };
  addEventListener("dragover", (event) => {
    event.preventDefault();
    dropArea.classList.add("over");
  });
  addEventListener("dragleave", () => dropArea.classList.remove("over"));
  addEventListener("drop", async (event) => {
    event.preventDefault();
    dropArea.classList.remove("over");
    const files = await droppedFiles(event.dataTransfer);
    if (files.length) onFiles(files);
  });
}

async function droppedFiles(dataTransfer) {
  const entries = [...dataTransfer.items].map((item) => item.webkitGetAsEntry());
  if (!entries.every(Boolean)) return [...dataTransfer.files];
  const filesByEntry = await Promise.all(entries.map(filesInEntry));
  return filesByEntry.flat();
}

/** Return a dropped file, or all the files under a dropped folder, leaving out hidden ones. */
async function filesInEntry(entry) {
  if (entry.name.startsWith(".")) return [];
  if (entry.isFile) return [await new Promise((resolve, reject) => entry.file(resolve, reject))];
  const reader = entry.createReader();
  const files = [];
  // The browser lists a folder in batches, and ends with an empty one.
  while (true) {
    const batch = await new Promise((resolve, reject) => reader.readEntries(resolve, reject));
    if (!batch.length) return files;
    for (const child of batch) files.push(...(await filesInEntry(child)));
  }
}
