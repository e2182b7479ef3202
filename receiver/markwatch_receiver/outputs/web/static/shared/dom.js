// Builds elements. Strings only ever become text nodes or attribute values, never markup.

import { explained } from "./help.js";

// As in `html("p.remark", { hidden: "" }, "text")`. Classes and attributes may be left out.
// A child is a string, an element, or a component that has an `element`.
export const html = builder("http://www.w3.org/1999/xhtml");
export const svg = builder("http://www.w3.org/2000/svg");

const elementOf = (child) => child.element ?? child;

function builder(namespace) {
  return (selector, ...children) => {
    const [tag, ...classes] = selector.split(".");
    const element = document.createElementNS(namespace, tag);
    const attributes = children[0]?.constructor === Object ? children.shift() : {};
    for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
    if (classes.length) element.classList.add(...classes);
    element.append(...children.map(elementOf));
    return element;
  };
}

/** Leaves equal text alone, so that a selection survives and a screen reader stays quiet. */
export function setText(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

/** Moves only children that are out of place, and never the focused one, which would lose it. */
export function arrange(parent, parts) {
  const children = parts.map(elementOf);
  const wanted = new Set(children);
  for (const child of [...parent.children]) if (!wanted.has(child)) child.remove();
  children.forEach((child, place) => {
    if (parent.children[place] === child) return;
    if (child.parentNode === parent && child.contains(document.activeElement)) {
      const present = [...parent.children];
      child.after(...present.slice(place, present.indexOf(child)));
    } else parent.insertBefore(child, parent.children[place] ?? null);
  });
}

export function panel(title, name, ...children) {
  return html(`section.panel.${name}`, html("h2", title), ...children);
}

/** The terms and values of a description list. A row stays in place, and so does its tooltip. */
export function setFacts(list, facts) {
  const rows = new Map([...list.children].map((row) => [row.dataset.term, row]));
  const rowOf = ([term, value]) => {
    const row =
      rows.get(term) ??
      html("div", { ...explained(term), "data-term": term }, html("dt", term), html("dd"));
    setText(row.lastChild, value);
    return row;
  };
  arrange(list, facts.map(rowOf));
}
