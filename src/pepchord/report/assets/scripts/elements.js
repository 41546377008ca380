"use strict";
// Building the document. Text goes in as text nodes only, so nothing of the user's is ever read as markup.
// These scripts are formatted by `npx prettier --print-width 120 --write`.

// An attribute that is null, undefined or false is left out, as is such a child. One named "on…" is a listener.
function filled(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) node.addEventListener(name.slice(2), value);
    else if ((value ?? false) !== false) node.setAttribute(name, value);
  }
  for (const child of children.flat(Infinity)) if ((child ?? false) !== false) node.append(child);
  return node;
}

const html = (name, attributes = {}, ...children) => filled(document.createElement(name), attributes, children);
const svg = (name, attributes = {}, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", name), attributes, children);
const byId = (id) => document.getElementById(id);

function refill(node, ...children) {
  node.replaceChildren();
  return filled(node, {}, children);
}

const quiet = (...children) => html("p", { class: "quiet" }, children);
const link = (href, ...children) => html("a", { href }, children);
const button = (text, onclick, attributes = {}) => html("button", { type: "button", onclick, ...attributes }, text);
const section = (title, ...children) => html("section", {}, html("h2", {}, title), children);
const grid = (...children) => html("div", { class: "grid" }, children);
const separated = (items, separator = ", ") => items.flatMap((item, place) => (place ? [separator, item] : [item]));

// `facts` are [label, text, explanation]. Those without a text are left out.
function factList(facts) {
  const given = facts.filter(([, text]) => text);
  return html(
    "dl",
    { class: "facts" },
    given.map(([label, text, title]) => html("div", { title }, html("dt", {}, label), html("dd", {}, text))),
  );
}

// A click anywhere in a row follows its first link. A drag that selects text is no click.
function followRow(event) {
  if (!event.target.closest("a") && getSelection().isCollapsed) event.currentTarget.querySelector("a")?.click();
}

// `columns` are [heading, class, explanation], and `rows` are lists of the cells' contents.
function plainTable(columns, rows, attributes = {}) {
  const head = html(
    "tr",
    {},
    columns.map(([heading, style, title]) => html("th", { class: style, scope: "col", title }, heading)),
  );
  const body = rows.map((cells) =>
    html(
      "tr",
      { onclick: followRow },
      cells.map((cell, place) => html("td", { class: columns[place][1] }, cell)),
    ),
  );
  return html("div", { class: "scrolls" }, html("table", attributes, html("thead", {}, head), html("tbody", {}, body)));
}

function findingList(findings) {
  return (
    findings.length > 0 &&
    html(
      "ul",
      { class: "findings" },
      findings.map(({ text }) => html("li", {}, text)),
    )
  );
}

// Modifications are set smaller, so that the residues can be read at a glance.
const peptideText = (text) =>
  text.split(/(\[.*?\]+)/).map((part, place) => (place % 2 ? html("small", { class: "modification" }, part) : part));
