// What every view says of an incident: its name, its length, its note, and what to do.

import { describe, icon } from "../shared/condition.js";
import { html, setText } from "../shared/dom.js";
import { UNKNOWN, exactDuration, momentOf, sentence } from "../shared/format.js";

export function titleOf({ alarm }) {
  const condition = describe(alarm);
  return html("h3.title", { "data-tone": condition.tone }, icon(condition), condition.label);
}

export function runbookLink({ runbook }) {
  return html("a.button", { href: runbook }, "What to do");
}

/** Where a fault on the wall begins. Empty for a receiver's own incident. */
export function hopOf({ alarm, from_probe: from, to_probe: to }) {
  if (to === undefined) return "";
  return `${describe(alarm).label}: ${from === null ? `before ${to}` : `${from} → ${to}`}`;
}

export function noteOf({ acknowledged_time: time, note }) {
  return time === null ? "" : `Acknowledged ${momentOf(time)}${note && `: ${note}`}`;
}

/** `active` come from the receiver's memory, so they show with no database too, and are newer. */
export function merged(active, stored) {
  const ids = new Set(active.map(({ id }) => id));
  return [
    ...active.map((incident) => ({ ...incident, isActive: true })),
    ...stored.filter(({ id }) => !ids.has(id)),
  ];
}

export function lengthOf({ isActive, state, start_time: start, end_time: end }, now) {
  if (isActive) return `${exactDuration(now - start)}, ongoing`;
  if (state === "open") return UNKNOWN; // it has just ended, or the receiver is lost
  return (state === "interrupted" ? "at least " : "") + exactDuration(end - start);
}

/** Fills in the parts of a row, a card or the dialog that change while the incident lasts. */
export function updateTexts(element, incident, now) {
  const length = lengthOf(incident, now);
  const texts = { length, where: whereOf(incident), cause: sentence(incident.reason), seen: noteOf(incident) };
  for (const [name, text] of Object.entries(texts))
    for (const part of element.getElementsByClassName(name)) setText(part, text);
}

function whereOf(incident) {
  const probes = [...new Set(incident.incidents?.map(({ probe }) => probe))];
  return hopOf(incident) + (probes.length > 1 ? `, seen at ${probes.join(", ")}` : "");
}
