// This module writes and reads the numbers that a user sees and types.

const DECIMAL_NUMBER = /^\s*[-+]?\d+([.,]\d*)?\s*$/;

/** Write a number in the page's language, with up to two decimals and no thousands separator. */
export function formatDecimal(value) {
  return value.toLocaleString(document.documentElement.lang, { maximumFractionDigits: 2, useGrouping: false });
}

/** Read a number that has a decimal point or a decimal comma. Return NaN if the text is anything else. */
export function parseDecimal(text) {
  return DECIMAL_NUMBER.test(text) ? Number(text.replace(",", ".")) : NaN;
}
