// What state a stream is in: its word, its shape, its tone, and how it ranks on the wall.

import { svg } from "./dom.js";
import { inWords, sentence, timeAhead } from "./format.js";

// Worst first. Each has its own word and shape, so colour is never the only sign.
const CONDITIONS = {
  no_signal: ["No signal", "critical", "M5 5l14 14M19 5L5 19"],
  scrambled: ["Scrambled", "critical", "M6 11h12v9H6zM8.5 11V8a3.5 3.5 0 0 1 7 0v3"],
  black: ["Black", "critical", "M4 6h16v12H4zM6 8h12v8H6zM8 10h8v4H8zM9 12h6"],
  frozen: ["Frozen", "critical", "M7 5h2v14H7zM15 5h2v14h-2z"],
  damaged: ["Damaged", "critical", "M13 3L7 12h10l-6 9"],
  wrong_content: ["Wrong content", "critical", "M4 9h16M4 15h16M16 4L8 20"],
  stutter: ["Stutter", "critical", "M4 6v12l7-6zM14 6v12M19 6v12"],
  colour: ["Colour", "critical", "M12 3c4 5 6 8 6 11a6 6 0 0 1-12 0c0-3 2-6 6-11zM4 20L20 5"],
  silence: ["Silence", "critical", "M3 10h4l5-4v12l-5-4H3zM16 9l5 6M21 9l-5 6"],
  bad_sound: ["Bad sound", "critical", "M3 10h4l5-4v12l-5-4H3zM18 7v6M18 17v.1"],
  lip_sync: ["Lip sync", "warning", "M3 8h11M11 5l3 3-3 3M21 16H10M13 13l-3 3 3 3"],
  low_quality: ["Low quality", "warning", "M12 4v15M5 12l7 7 7-7"],
  wrong_format: ["Wrong format", "warning", "M4 6h16v12H4zM9 6v12M15 6v12"],
  mark_lost: ["Mark lost", "warning", "M12 3l9 9-9 9-9-9z"],
  slow_delivery: ["Slow delivery", "warning", "M7 4h10l-10 16h10z"],
  transport: ["Transport", "warning", "M3 9h4v6H3zM17 9h4v6h-4zM12 7v6M12 17v.1"],
  subtitles_lost: ["Subtitles lost", "warning", "M3 6h18v12H3zM6 14h5M14 11l4 4M18 11l-4 4"],
  waiting: ["No frames", "unknown", "M5 12h.5M11.75 12h.5M18.5 12h.5"],
  starting: ["Starting", "unknown", "M5 12h.5M11.75 12h.5M18.5 12h.5"],
  unmeasured: ["Not measured", "unknown", "M8 8a4 4 0 1 1 6 3.5c-1.5 1-2 1.5-2 3.5M12 20v.1"],
  lost: ["Unknown", "unknown", "M8 8a4 4 0 1 1 6 3.5c-1.5 1-2 1.5-2 3.5M12 20v.1"],
  planned: ["Planned", "planned", "M12 3a9 9 0 1 0 .1 0zM12 8v4l3 2"],
  ok: ["OK", "ok", "M4 13l5 5L20 7"],
  advert_break: ["Advert break", "unknown", ""], // only ever a mark on a chart
};
const WARNING_SIGN = "M12 2.5L22.5 21h-21zM12 10.5v3M12 17.3v.1";
const NAMES = Object.keys(CONDITIONS);
export const ALARMS = NAMES.slice(0, NAMES.indexOf("waiting"));

export function describe(name) {
  const [label, tone, shape] = CONDITIONS[name] ?? [inWords(name), "warning", WARNING_SIGN];
  return { name, label, tone, shape, rank: NAMES.indexOf(name) };
}

export const needsAttention = ({ state }) => state !== "ok" && state !== "planned";

/** `since` is set only for an alarm. Of picture's and sound's it is the worse, and names both. */
export function conditionOf(stream) {
  const raised = stream.alarms.map((one) => ({ ...describe(one.alarm), since: one.start_time }));
  raised.sort((a, b) => a.rank - b.rank);
  if (raised.length) return { ...raised[0], label: raised.map(({ label }) => label).join(" + ") };
  if (stream.lost || stream.answers === false) return describe("lost");
  if (!needsAttention(stream)) return describe(stream.state);
  if (!stream.up) return describe(stream.last_frame_time == null ? "starting" : "waiting");
  // Before its alarm rises, or with that turned off, a spoilt picture is still not OK.
  const spoilt = stream.damaged ? "damaged" : stream.digest === "wrong_content" && stream.digest;
  return { ...describe("unmeasured"), ...(spoilt && { label: describe(spoilt).label }) };
}

/** Why it is not OK, if the receiver knows. */
export function causeOf(stream) {
  if (stream.alarms.length) return stream.alarms.map(({ reason }) => sentence(reason)).join(". ");
  if (stream.state === "planned") return stream.planned?.note ?? "";
  return needsAttention(stream) ? sentence(stream.reason) : "";
}

export function describePlanned({ end_time: end, alarms, note }, now) {
  const names = alarms?.map((name) => describe(name).label).join(", ");
  const effect = names ? `Expected, and not raised: ${names}.` : "No alarm is raised.";
  const why = note ? `: “${note}”` : "";
  return `Planned until ${timeAhead(end, now)}${why}. ${effect}`;
}

export function icon({ shape }) {
  return svg("svg.icon", { viewBox: "0 0 24 24", "aria-hidden": true }, svg("path", { d: shape }));
}
