// This module shows the progress of a study's job. It runs in the server, so any of the study's pages can follow it.

import { byId } from "../../../reporting/static/dom.js";
import { clearNotice, showErrors, showInformation } from "./notice.js";
import { request, studyUrl } from "./server.js";
import { words } from "./words.js";

const POLL_MS = 600;

/**
 * Follow the study's job, if one is running, and open its results when it ends.
 *
 * @param {TaskQueue} queue
 * @returns {{start: function(string, object)}} `start` posts a request that begins a job, and follows that job.
 */
export function followJob(queue) {
  let isRunning = false;
  let pollTimer = null;

  function show(job) {
    const wasRunning = isRunning;
    isRunning = job.state === "running";
    byId("job").hidden = !isRunning;
    document.body.classList.toggle("running", isRunning);
    clearTimeout(pollTimer);
    if (isRunning) {
      showProgress(job);
      pollTimer = setTimeout(() => requestJob("GET"), POLL_MS);
    } else {
      showOutcome(job, wasRunning);
    }
  }

  function requestJob(method) {
    request(`${studyUrl()}job`, undefined, method).then(show, (failure) => showErrors(failure.problems));
  }

  function start(url, body) {
    queue.add(async () => {
      clearNotice();
      show(await request(url, body));
    });
  }

  byId("job-cancel").onclick = () => requestJob("DELETE");
  requestJob("GET");
  return { start };
}

function showProgress({ stage, seconds, done }) {
  byId("job-stage").textContent = `${stage}…`;
  byId("job-time").textContent = `${Math.floor(seconds / 60)}:${String(seconds % 60).padStart(2, "0")}`;
  // A progress bar without a value shows that the share done is unknown.
  if (done) byId("job-progress").value = done;
  else byId("job-progress").removeAttribute("value");
}

/** Tell of a failure always, but of a cancellation or a success only if this page saw the job running. */
function showOutcome(job, wasRunning) {
  if (job.state === "failed") showErrors([{ text: words.failed }, ...job.problems]);
  else if (job.state === "crashed") showErrors([{ text: words.crashed }]);
  else if (wasRunning && job.state === "cancelled") showInformation([{ text: words.cancelled }]);
  else if (wasRunning && job.state === "done") location.assign(job.address);
}
