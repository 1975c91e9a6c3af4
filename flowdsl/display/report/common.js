// The page's data, and helpers. Labels enter the page only as text nodes.
"use strict";
const data = JSON.parse(document.getElementById("data").textContent);

function filled(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children);
  return element;
}
const html = (tag, attributes = {}, ...children) => filled(document.createElement(tag), attributes, children);
const svg = (tag, attributes = {}, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

const largest = (values, least = -Infinity) => values.reduce((a, b) => Math.max(a, b), least);
const smallest = (values) => -largest(values.map((value) => -value));
const number = (value, digits = 7) => String(Number.isInteger(value) ? value : Number(value.toPrecision(digits)));
const percent = (share) => (share === Infinity ? "∞" : number(100 * share, 4) + "%");
const swatch = (background, kind = "") => html("span", { class: `swatch ${kind}`, style: `background:${background}` });

function button(text, action) {
  const element = html("button", { type: "button" }, text);
  element.addEventListener("click", action);
  return element;
}

// Where the pointer is, in the units of a picture.
function pointer(picture, event) {
  const point = new DOMPoint(event.clientX, event.clientY).matrixTransform(picture.getScreenCTM().inverse());
  return [point.x, point.y];
}

// Show beside the pointer the lines that `explain` gives for its place, if any.
function onHover(picture, explain) {
  const tip = document.getElementById("tip");
  const show = (event) => {
    const lines = explain(pointer(picture, event));
    tip.hidden = !lines;
    if (!lines) return;
    tip.textContent = lines.join("\n");
    tip.style.left = "0";
    tip.style.left = Math.max(0, Math.min(event.clientX + 14, innerWidth - tip.offsetWidth - 20)) + "px";
    tip.style.top = Math.max(0, Math.min(event.clientY + 14, innerHeight - tip.offsetHeight - 4)) + "px";
  };
  picture.addEventListener("pointermove", show);
  picture.addEventListener("pointerdown", show);
  picture.addEventListener("pointerleave", () => (tip.hidden = true));
}
