// This is the entry module of the home page, which starts a study from the user's files or from the example.

import { byId } from "../../reporting/static/dom.js";
import { bindNotice, showInformation } from "./common/notice.js";
import { request } from "./common/server.js";
import { TaskQueue } from "./common/task-queue.js";
import { bindFileInput, uploadFiles } from "./common/uploads.js";
import { words } from "./common/words.js";

async function openExampleStudy() {
  showInformation([{ text: words["making-example"] }]);
  const { address } = await request("/studies", { isExample: true });
  location.assign(address);
}

async function openNewStudy(files) {
  const { address } = await request("/studies", { isExample: false, name: byId("new-name").value });
  await uploadFiles(address, files);
  location.assign(address);
}

function startPage() {
  const queue = new TaskQueue();
  bindNotice();
  byId("example").onclick = () => queue.add(openExampleStudy);
  bindFileInput((files) => queue.add(() => openNewStudy(files)));
}

startPage();
