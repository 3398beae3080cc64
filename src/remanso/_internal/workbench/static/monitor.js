// This is the entry module of the monitor's page: the dashboard, or the button that starts monitoring a study.

import { byId } from "../../reporting/static/dom.js";
import { followJob } from "./common/job.js";
import { bindNotice } from "./common/notice.js";
import { request } from "./common/server.js";
import { TaskQueue } from "./common/task-queue.js";
import { startDashboard } from "./monitor/dashboard.js";

async function startMonitoring(monitorUrl) {
  await request(`${monitorUrl}start`, {});
  location.reload();
}

function startPage() {
  const queue = new TaskQueue();
  const monitorUrl = location.pathname;
  bindNotice();
  followJob(queue);
  const startButton = byId("start");
  if (startButton) startButton.onclick = () => queue.add(() => startMonitoring(monitorUrl));
  else startDashboard(monitorUrl, queue);
}

startPage();
