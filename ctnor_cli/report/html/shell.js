"use strict";
// What every page shares. Text from the report reaches a page only through append(), never as markup.

const report = JSON.parse(document.getElementById("data").textContent);
const byId = (id) => document.getElementById(id);

function element(tag, className, ...children) {
  const made = document.createElement(tag);
  if (className) made.className = className;
  made.append(...children.filter(Boolean));
  return made;
}

function svg(tag, attributes, ...children) {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.append(...children.filter(Boolean));
  return made;
}

function groupBy(items, key) {
  const groups = new Map();
  for (const item of items) (groups.get(key(item)) || groups.set(key(item), []).get(key(item))).push(item);
  return groups;
}

function fill(target, ...children) {
  target.replaceChildren(...children.filter(Boolean));
}

function link(text, action) {
  const button = element("button", "link", text);
  button.addEventListener("click", action);
  return button;
}

/** A test for text that holds every word of the query. */
function matcher(query) {
  const words = query.toLowerCase().split(/\s+/).filter(Boolean);
  return (text) => words.every((word) => text.toLowerCase().includes(word));
}

const FORMATS = {
  text: String,
  change: (kind) => report.words[kind],
  figure: ([form, value]) => format(form, value),
  count: (value) => Math.round(value).toLocaleString("en-US"),
  ratio: (value) => (value >= 100 || !value ? FORMATS.count(value) : value >= 0.1 ? value.toFixed(2) : value.toPrecision(2)),
  probability: (value) => (value < 1e-99 ? "<1e-99" : value < 0.001 ? value.toExponential(0) : value.toPrecision(2)),
  share: (value) => (value > 0 && value < 0.01 ? "<1%" : value > 0.99 && value < 1 ? ">99%" : `${Math.round(100 * value)}%`),
  duration(value) {
    const [size, unit] = value >= 0.9995 ? [1, "s"] : value >= 0.0009995 ? [1e-3, "ms"] : [1e-6, "µs"];
    return `${+(value / size).toPrecision(value / size < 100 ? 2 : 3)} ${unit}`;
  },
};
const format = (form, value) => (value === null || value === undefined ? "–" : FORMATS[form](value));
const counted = (count, noun) => `${format("count", count)} ${noun}${count === 1 ? "" : "s"}`;

/** Shows the first `step` items in `target`, and more of them each time that the link in `status` is clicked. */
function paged(target, status, items, draw, step, noun) {
  let shown = 0;
  function more() {
    target.append(...items.slice(shown, shown + step).map(draw));
    shown = Math.min(items.length, shown + step);
    if (shown < items.length) fill(status, `${format("count", shown)} of ${counted(items.length, noun)}.`, link("Show more", more));
    else fill(status, items.length ? "" : `No ${noun}s.`);
  }
  fill(target);
  more();
}

document.title = `ctnor: ${report.title}`;
fill(document.querySelector("h1"), report.title);
fill(byId("summary"), report.summary);
fill(byId("notes"), ...report.notes.map((note) => element("li", "", note)));
fill(byId("settings"), report.settings.map(([name, value]) => `${name}: ${value}`).join(" · "));
