// Elements are built, never parsed, so that a plate or a station's name can only ever be text.

export const $ = (selector, root = document) => root.querySelector(selector);

export const html = (tag, attributes, ...children) => fill(document.createElement(tag), attributes, children);

export const svg = (tag, attributes, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

/** Attributes and children that are false, null or undefined are left out. */
function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") element.addEventListener(name, value);
    else if (given(value)) element.setAttribute(name, value);
  }
  element.append(...children.flat(Infinity).filter(given));
  return element;
}

const given = (value) => value !== false && value != null;

/** Shows the text, or hides the element if there is none. */
export function say(element, text) {
  element.hidden = !text;
  if (element.textContent !== (text || "")) element.textContent = text || "";
}

export const chip = (attributes, label) => html("label", { class: "chip" }, html("input", attributes), label);

let noticeTimer;

export function notice(text) {
  say($("#notice"), text);
  clearTimeout(noticeTimer);
  noticeTimer = setTimeout(() => say($("#notice"), ""), 6000);
}
