// This module sends requests to the workbench's server.

import { words } from "./words.js";

/** A request error means that the server refused a request or did not answer. Its `problems` each have a `text`. */
export class RequestError extends Error {
  constructor(problems) {
    super(problems[0]?.text);
    this.problems = problems;
  }
}

/** Return the address of the study that the page belongs to, ending in a slash. */
export function studyUrl() {
  return document.body.dataset.study;
}

/**
 * Send a request and return the server's JSON answer, or throw a `RequestError`.
 *
 * @param {string} url
 * @param {object | Blob | FormData} [body] A file or a form goes as it is, and anything else as JSON.
 * @param {string} [method] POST if there is a body, and GET if there is none, unless given.
 */
export async function request(url, body, method = body === undefined ? "GET" : "POST") {
  // The server refuses any change that lacks this header, which another site's page cannot send.
  const options = { method, headers: { "X-Remanso": "1" }, body };
  const isJson = body !== undefined && !(body instanceof Blob || body instanceof FormData);
  if (isJson) {
    options.headers["Content-Type"] = "application/json";
    options.body = JSON.stringify(body);
  }
  const response = await fetch(url, options).catch(() => null);
  if (!response) throw new RequestError([{ text: words.unreachable }]);
  const answer = await response.json().catch(() => null);
  if (!answer) throw new RequestError([{ text: words["http-500"] }]);
  if (!response.ok) throw new RequestError(answer.problems);
  return answer;
}
