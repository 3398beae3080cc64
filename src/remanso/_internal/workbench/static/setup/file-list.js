// This module lists a study's files. Each layer or sheet of a file is a "part", to which the user gives a role.

import { byId, element, elementWith } from "../../../reporting/static/dom.js";
import { dropDown, labelledField, listItems } from "../common/controls.js";
import { formatMessage, words } from "../common/words.js";

// The choice that leaves it to the server to recognise a column by its header.
const AUTOMATIC = "*";

/**
 * Create the list of files, which passes each of the user's choices to `saveChange` as a subject and a request's body.
 *
 * @returns {{show: function(object)}} `show` takes the study's state, and redraws the list only if its files changed.
 */
export function createFileList(saveChange) {
  const openPreviews = new Set();
  let shownContent = null;

  function assignRole(part, role, columns) {
    saveChange("role", { file: part.file, name: part.name, role, columns });
  }

  function partRow(part, isFirstOfFile, roles) {
    const noRole = ["", words[part.hasOtherUse ? "other-use" : "unused"]];
    const roleList = dropDown([noRole, ...roles], part.role, (role) => assignRole(part, role, {}));
    roleList.ariaLabel = `${part.file} ${part.name}`;
    const isNamedAfterFile = part.file.startsWith(`${part.name}.`);
    const isUsed = part.role || part.hasOtherUse;
    return elementWith(
      "div",
      { className: isUsed ? "part" : "part unused" },
      element("span", isFirstOfFile ? element("b", part.file) : ""),
      element("span", isNamedAfterFile ? "" : part.name),
      element("small", part.holds),
      roleList,
      part.headers.length ? preview(part) : "",
    );
  }

  /** Create the folded panel with a table's first rows and the choice of its columns. */
  function preview(part) {
    const key = `${part.file}|${part.name}`;
    const saveColumns = (columns) => assignRole(part, part.role, columns);
    const columnFields = part.offers.map((offer) => columnField(part, offer, saveColumns));
    const details = element(
      "details",
      element("summary", words.columns),
      elementWith("div", { className: "table" }, previewTable(part)),
      elementWith("div", { className: "fields" }, ...columnFields),
    );
    details.open = openPreviews.has(key);
    details.ontoggle = () => {
      if (details.open) openPreviews.add(key);
      else openPreviews.delete(key);
    };
    return details;
  }

  function show({ parts, roles, join, unreadable }) {
    const content = JSON.stringify([parts, join, unreadable]);
    if (content === shownContent) return;
    shownContent = content;
    const rows = parts.map((part, index) => partRow(part, parts[index - 1]?.file !== part.file, roles));
    if (rows.length) rows.unshift(headerRow());
    byId("parts").replaceChildren(...rows);
    byId("unreadable").hidden = !unreadable.length;
    byId("unreadable").replaceChildren(...listItems(unreadable));
    showJoinColumns(join, (columns) => saveChange("join", { columns }));
  }

  return { show };
}

function headerRow() {
  const headers = ["file", "layer", "holds", "taken-as"].map((key) => element("small", words[key]));
  return elementWith("div", { className: "part" }, ...headers);
}

function previewTable({ headers, rows }) {
  const tableRow = (cellTag, texts) => element("tr", ...texts.map((text) => element(cellTag, text)));
  return element("table", tableRow("th", headers), ...rows.map((texts) => tableRow("td", texts)));
}

/** Create the field that says which of a table's columns plays one role, such as the diameter. */
function columnField(part, { role, label, found: recognisedHeader }, saveColumns) {
  const automaticText = recognisedHeader ? formatMessage("found", { name: recognisedHeader }) : words["not-found"];
  const headerChoices = part.headers.filter(Boolean).map((header) => [header, header]);
  const choices = [[AUTOMATIC, automaticText], ...headerChoices, ["", words.unused]];

  function choose(chosenHeader) {
    const columns = Object.entries({ ...part.columns, [role]: chosenHeader });
    saveColumns(Object.fromEntries(columns.filter(([, header]) => header !== AUTOMATIC)));
  }

  return labelledField(label, dropDown(choices, part.columns[role] ?? AUTOMATIC, choose));
}

/** Offer the columns on which the billing table can be joined to the customers' locations. */
function showJoinColumns(candidates, saveColumns) {
  function save() {
    saveColumns(boxes.filter((box) => box.checked).map((box) => box.value));
  }

  const boxes = candidates.map(({ name, isChosen }) =>
    elementWith("input", { type: "checkbox", checked: isChosen, value: name, onchange: save }),
  );
  byId("join").hidden = !boxes.length;
  byId("join").lastChild.replaceChildren(...boxes.map((box) => element("label", box, box.value)));
}
