// What a chart shows beside its figures: shaded spells, outages and alarm levels.

import { describe } from "../shared/condition.js";
import { svg } from "../shared/dom.js";

export function text(words, x, y, anchor = "start") {
  return svg("text", { x, y, "text-anchor": anchor }, words);
}

/** A level under zero has its words below it, to keep them off the line of a healthy stream. */
export function levelLine({ value, label }, { left, width, em }, y) {
  const words = text(label, left + 0.4 * em, y + (value < 0 ? 1.05 : -0.35) * em);
  return svg("g.level", svg("path", { d: `M${left},${y}H${width}` }), words);
}

/** The steps that have planned seconds, joined into spells that are shaded as incidents are. */
export function plannedSpells({ points, step_seconds: step }) {
  const spells = [];
  for (const { time } of points.filter((point) => point.seconds_planned > 0)) {
    if (spells.at(-1)?.end_time === time) spells.at(-1).end_time += step;
    else spells.push({ alarm: "planned", start_time: time, end_time: time + step });
  }
  return spells;
}

export function hasOutage({ seconds_up: up, seconds_watched: all, seconds_planned: planned }) {
  return up + planned < all;
}

/** Spells of one kind that touch on the screen share a shade, so that thousands cost little. */
export function shades(spells, extentOf, box) {
  const runs = [];
  const lastOf = new Map();
  for (const spell of spells.toSorted((a, b) => a.start_time - b.start_time)) {
    const { x, width } = extentOf(spell);
    const last = lastOf.get(spell.alarm);
    if (last && x <= last.x + last.width) {
      last.width = Math.max(last.width, x + width - last.x);
      last.count++;
    } else {
      runs.push({ spell, x, width, count: 1 });
      lastOf.set(spell.alarm, runs.at(-1));
    }
  }
  return runs.map((run) => shade(run, box));
}

function shade({ spell: { alarm, reason }, x, width, count }, { top, bottom, em }) {
  const { label, tone } = describe(alarm);
  const fits = width > (0.6 * label.length + 0.6) * em;
  const detail = count > 1 ? `${count} times` : reason;
  return svg(
    "g.shade",
    { "data-tone": tone },
    svg("title", detail ? `${label}: ${detail}` : label),
    svg("rect", { x, y: top, width, height: bottom - top }),
    fits ? text(label, x + 0.3 * em, bottom - 0.8 * em) : "",
  );
}
