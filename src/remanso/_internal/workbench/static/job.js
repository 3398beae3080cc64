"use strict";
// The study runs in the server, so any of its pages can follow it, also after a reload.

const POLL_MS = 600;
let [isFollowing, nextLook] = [false, null];

function follow(job) {
  const isRunning = job.state === "running";
  const wasFollowing = isFollowing;
  isFollowing = isRunning;
  byId("job").hidden = !isRunning;
  document.body.classList.toggle("running", isRunning);
  clearTimeout(nextLook);
  if (isRunning) {
    byId("job-stage").textContent = `${job.stage}…`;
    byId("job-time").textContent = `${Math.floor(job.seconds / 60)}:${String(job.seconds % 60).padStart(2, "0")}`;
    if (job.done) byId("job-progress").value = job.done;
    else byId("job-progress").removeAttribute("value");
    nextLook = setTimeout(look, POLL_MS);
  } else if (job.state === "failed") notify([{ text: words.failed }, ...job.problems]);
  else if (job.state === "crashed") notify([{ text: words.crashed }]);
  else if (wasFollowing && job.state === "cancelled") notify([{ text: words.cancelled }], true);
  else if (wasFollowing && job.state === "done") location = job.address;
}

function look() {
  ask(`${study}job`).then(follow, (failure) => notify(failure.problems));
}

function startJob(address, body) {
  return busily(async () => {
    notify([]);
    follow(await ask(address, body));
  });
}

byId("job-cancel").onclick = () => ask(`${study}job`, undefined, "DELETE").then(follow, (failure) => notify(failure.problems));
look();
