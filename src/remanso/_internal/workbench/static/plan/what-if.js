// This module holds the plan that the engineer is trying, with its history, and has the server evaluate each change.

import { request } from "../common/server.js";

const MAX_UNDO_STEPS = 100;

/**
 * @typedef {object} Work
 * @property {"prv" | "close" | "reset"} work A new PRV, a closed boundary valve, or a new setting for an existing PRV.
 * @property {string} link The link's ID.
 * @property {string} [from_node] The ID of the node upstream of a new PRV.
 * @property {number} [setting_m]
 */

/**
 * The functions through which the page's controls change the plan. Each takes a link's ID.
 *
 * @typedef {object} PlanEdits
 * @property {function(string, ?Work)} setWork
 * @property {function(string)} toggleLock
 * @property {function(string)} toggleBar
 */

/**
 * A what-if is the editing of one run's plan. Call `load` first, and let each change end before starting the next.
 * A change that the server refuses throws, and leaves everything as it was.
 */
export class WhatIf {
  /** The run as the server's "map" route gives it: its network, its proposal and what each link allows. */
  run = null;
  /** The server's evaluations of the run's own plan and of the plan that is being tried. */
  proposalEvaluation = null;
  evaluation = null;
  /** The plans that are saved in the study, each with a `name` and its `works`. */
  alternatives = null;

  #runUrl;
  // The history, which is kept in the browser's storage so that a reload loses none of it.
  #draft = { past: [], now: null, future: [] };

  constructor(runUrl) {
    this.#runUrl = runUrl;
  }

  /** The `works` being tried, and the IDs of the links that replanning must keep (`locked`) or avoid (`barred`). */
  get current() {
    return this.#draft.now;
  }

  /** Fetch the run, and resume the plan that was last tried on it in this browser. */
  async load() {
    this.run = await request(`${this.#runUrl}map`);
    this.alternatives = this.run.alternatives;
    this.proposalEvaluation = await this.evaluate(this.run.proposal);
    this.evaluation = this.proposalEvaluation;
    this.#draft.now = { works: this.evaluation.works };
    await this.#resumeStoredDraft();
    this.#applyStudyDecisions();
    this.#storeDraft();
  }

  /** Return the server's evaluation of these works: with their own settings, or with the best ones. */
  evaluate(works, optimisesSettings = false) {
    return request(`${this.#runUrl}try`, { works, tunes: optimisesSettings });
  }

  /** Return the work on a link, or undefined if it has none. */
  workOn(linkId) {
    return this.current.works.find((work) => work.link === linkId);
  }

  /** Return whether the plan that is being tried is other than the run's own. */
  differsFromProposal() {
    return JSON.stringify(this.evaluation.works) !== JSON.stringify(this.proposalEvaluation.works);
  }

  /** Put a work on a link, or remove the link's work if given null. A work on a link that had none starts locked. */
  setWork(linkId, work) {
    const { works, locked, barred } = this.current;
    const otherWorks = works.filter((other) => other.link !== linkId);
    const isNew = work && !this.workOn(linkId);
    return this.#change({
      works: work ? [...otherWorks, work] : otherWorks,
      locked: isNew ? [...locked, linkId] : locked,
      barred: barred.filter((other) => other !== linkId),
    });
  }

  /** Try these works in place of the present ones. */
  replaceWorks(works) {
    return this.#change({ works });
  }

  /** Give the present valves their best settings. */
  optimiseSettings() {
    return this.#change({}, true);
  }

  /** Lock a link's work, so that replanning keeps it, or unlock it. */
  toggleLock(linkId) {
    return this.#change({ locked: toggleMember(this.current.locked, linkId) });
  }

  /** Bar a link, so that replanning puts no work on it, or allow it again. */
  toggleBar(linkId) {
    return this.#change({ barred: toggleMember(this.current.barred, linkId) });
  }

  /** Return whether there is a change to undo. */
  canUndo() {
    return this.#draft.past.length > 0;
  }

  /** Return whether there is an undone change to make again. */
  canRedo() {
    return this.#draft.future.length > 0;
  }

  /** Go back to the plan before the last change. */
  undo() {
    return this.#moveInHistory(this.#draft.past, this.#draft.future);
  }

  /** Make the last undone change again. */
  redo() {
    return this.#moveInHistory(this.#draft.future, this.#draft.past);
  }

  /** Save the present works in the study as an alternative of this name. */
  async saveAlternative(name) {
    const answer = await request(`${this.#runUrl}alternatives`, { works: this.current.works, name });
    this.alternatives = answer.alternatives;
  }

  async #change(changes, optimisesSettings = false) {
    const next = { ...this.current, ...changes };
    if (next.works !== this.current.works || optimisesSettings) {
      this.evaluation = await this.evaluate(next.works, optimisesSettings);
    }
    // The server has filled in what the works left open, such as a new valve's setting.
    const { works } = this.evaluation;
    const locked = next.locked.filter((linkId) => works.some((work) => work.link === linkId));
    const past = [...this.#draft.past, this.current].slice(-MAX_UNDO_STEPS);
    this.#draft = { ...this.#draft, past, now: { ...next, works, locked }, future: [] };
    this.#storeDraft();
  }

  async #moveInHistory(fromSteps, toSteps) {
    this.evaluation = await this.evaluate(fromSteps.at(-1).works);
    toSteps.push(this.current);
    this.#draft.now = fromSteps.pop();
    this.#storeDraft();
  }

  async #resumeStoredDraft() {
    const stored = JSON.parse(localStorage.getItem(this.#storageKey()));
    if (!stored) return;
    const evaluation = await this.evaluate(stored.now.works).catch(() => null);
    if (!evaluation) return;
    this.#draft = stored;
    this.evaluation = evaluation;
  }

  /** Lock and bar links as the Data page says, unless the draft was made under those very decisions. */
  #applyStudyDecisions() {
    const { decided } = this.run;
    const draft = this.#draft;
    const decisionsKey = JSON.stringify(decided);
    if (draft.decided === decisionsKey) return;
    const locked = [...decided.valve_at, ...decided.close];
    const barred = [...new Set([...decided.no_valve_at, ...decided.keep_open])];
    for (const step of [...draft.past, draft.now, ...draft.future]) Object.assign(step, { locked, barred });
    draft.decided = decisionsKey;
  }

  #storeDraft() {
    try {
      localStorage.setItem(this.#storageKey(), JSON.stringify(this.#draft));
    } catch {
      // If the storage is full, the draft is merely lost at the next reload.
    }
  }

  #storageKey() {
    return `remanso:${this.#runUrl}:${JSON.stringify(this.run.proposal)}`;
  }
}

function toggleMember(list, item) {
  return list.includes(item) ? list.filter((other) => other !== item) : [...list, item];
}
