// This module lists the works of the plan that is being tried, each with what can be done to it.

import { element, elementWith } from "../../../reporting/static/dom.js";
import { button, checkbox } from "../common/controls.js";
import { showErrors } from "../common/notice.js";
import { formatDecimal, parseDecimal } from "../common/numbers.js";
import { formatMessage, words } from "../common/words.js";

// A list of this many closures, or more, is folded until the user opens it.
const MIN_FOLDED_CLOSURES = 4;

/**
 * Make an element the list of works. `show` takes an evaluation and the IDs of the locked links.
 *
 * @param {HTMLElement} container
 * @param {PlanEdits} edits
 * @param {function(string)} findOnMap Receives the ID of a link whose name the user clicks.
 */
export function createWorksList(container, edits, findOnMap) {
  let hasOpenedClosures = false;

  function workRow(work, station, isLocked) {
    const removeButton = button("×", () => edits.setWork(work.link, null), {
      title: words.remove,
      ariaLabel: `${words.remove} ${work.link}`,
    });
    return elementWith(
      "div",
      { className: "work" },
      mapLink(work, station, findOnMap),
      work.work === "close" ? element("span") : settingEntry(work, edits),
      work.work === "reset" ? element("span") : lockLabel(work, isLocked, edits),
      removeButton,
      station ? stationNote(station) : "",
    );
  }

  function closureGroup(rows) {
    const isLong = rows.length >= MIN_FOLDED_CLOSURES;
    const details = element("details", element("summary", formatMessage("closures", { count: rows.length })), ...rows);
    details.open = hasOpenedClosures || !isLong;
    details.ontoggle = () => {
      hasOpenedClosures = details.open && isLong;
    };
    return details;
  }

  function show({ works, stations }, lockedLinks) {
    function rowsOfKind(kind) {
      const worksOfKind = works.filter((work) => work.work === kind);
      return worksOfKind.map((work) => workRow(work, stations[work.link], lockedLinks.includes(work.link)));
    }

    const content = [...rowsOfKind("prv"), ...rowsOfKind("reset")];
    const closureRows = rowsOfKind("close");
    const closures = closureGroup(closureRows);
    if (closureRows.length) content.push(closures);
    if (!works.length) content.push(elementWith("p", { className: "caption" }, words["no-works"]));
    container.replaceChildren(...content);
  }

  return { show };
}

function mapLink(work, station, findOnMap) {
  const anchor = elementWith("a", { href: "#map-canvas" }, station ? `${station.id} · ${work.link}` : work.link);
  anchor.onclick = (event) => {
    event.preventDefault();
    findOnMap(work.link);
  };
  return anchor;
}

function settingEntry(work, edits) {
  const input = elementWith("input", {
    value: formatDecimal(work.setting_m),
    ariaLabel: `${words.setting} ${work.link}`,
  });
  input.onchange = () => {
    const settingM = parseDecimal(input.value);
    const isUnreadable = Number.isNaN(settingM);
    input.ariaInvalid = String(isUnreadable);
    if (isUnreadable) showErrors([{ text: words["setting-unreadable"] }]);
    else edits.setWork(work.link, { ...work, setting_m: settingM });
  };
  return elementWith("span", { className: "entry" }, input, element("i", "m"));
}

function lockLabel(work, isLocked, edits) {
  const lockBox = checkbox(isLocked, () => edits.toggleLock(work.link));
  return elementWith("label", { title: words["lock-text"] }, lockBox, words.lock);
}

function stationNote({ hardware, problems }) {
  const text = [hardware, problems].filter(Boolean).join(": ");
  return elementWith("small", { className: problems ? "faulty" : "" }, text);
}
