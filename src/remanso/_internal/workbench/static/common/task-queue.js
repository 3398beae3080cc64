// This module runs a page's requests one after another, so that a slow answer never undoes a later one.

import { showErrors } from "./notice.js";
import { RequestError } from "./server.js";

/** A task queue runs asynchronous functions in turn, and marks the page as busy until all have ended. */
export class TaskQueue {
  #lastTask = Promise.resolve();
  #pendingCount = 0;

  /** Whether a task is running or waiting. */
  get isBusy() {
    return this.#pendingCount > 0;
  }

  /** Run a task after those already queued. If the server refuses it, say why in the notice. */
  add(task) {
    this.#changePendingCount(1);
    this.#lastTask = this.#lastTask
      .then(task)
      .catch(showFailure)
      .finally(() => this.#changePendingCount(-1));
  }

  /** Return a promise that is kept when the tasks queued so far have ended. */
  finished() {
    return this.#lastTask;
  }

  #changePendingCount(change) {
    this.#pendingCount += change;
    document.querySelector("main").ariaBusy = String(this.isBusy);
  }
}

function showFailure(failure) {
  if (failure instanceof RequestError) showErrors(failure.problems);
  else reportError(failure);
}
