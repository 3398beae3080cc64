// This module finds and creates the elements of a page.

/** Return the element that has this ID, or null if the page has none. */
export function byId(id) {
  return document.getElementById(id);
}

/** Create an element with these children. A string becomes a text node, so a user's text is never read as HTML. */
export function element(tag, ...children) {
  const created = document.createElement(tag);
  created.append(...children);
  return created;
}

/** Create an element as `element` does, and set these properties on it. */
export function elementWith(tag, properties, ...children) {
  return Object.assign(element(tag, ...children), properties);
}
