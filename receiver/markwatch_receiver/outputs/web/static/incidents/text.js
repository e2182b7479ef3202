// What every view says of an incident: its name, its length, its notes, and what to do.

import { IS_WALL, apiUrl } from "../shared/api.js";
import { describe, icon } from "../shared/condition.js";
import { html, setText } from "../shared/dom.js";
import { UNKNOWN, counted, exactDuration, momentOf, sentence } from "../shared/format.js";

export const nameOf = ({ channel, stream }) => (IS_WALL && channel) || stream;

export function pictureOf({ id, has_picture }) {
  if (!has_picture) return html("p.still", "No picture");
  const src = apiUrl(`incidents/${id}/picture`);
  return html("img.still", { loading: "lazy", alt: "The incident's picture", src });
}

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

export function acknowledgementOf({ acknowledged_time: time }) {
  return time === null ? "" : `Acknowledged ${momentOf(time)}`;
}

function lastNoteOf(incident) {
  const { notes } = incident;
  if (!notes.length) return acknowledgementOf(incident);
  const lead = notes.length > 1 ? `Last of ${counted(notes.length, "note")}` : "Note";
  return `${lead}: ${notes.at(-1).text}`;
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
  const texts = {
    length,
    where: whereOf(incident),
    cause: sentence(incident.reason),
    "last-note": lastNoteOf(incident),
  };
  for (const [name, text] of Object.entries(texts))
    for (const part of element.getElementsByClassName(name)) setText(part, text);
}

function whereOf(incident) {
  const probes = [...new Set(incident.incidents?.map(({ probe }) => probe))];
  return hopOf(incident) + (probes.length > 1 ? `, seen at ${probes.join(", ")}` : "");
}
