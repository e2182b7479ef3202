// What a stream's VMAF rests on, what is wrong with its digests, and its effort, in words.

import { UNKNOWN, duration, figure, inWords } from "./format.js";

const SOURCES = {
  digest: "digests",
  beacon: "the beacon",
  mark: "the watermark",
  picture: "picture alone",
  jpeg: "last JPEG",
  laplace: "last JPEG",
};
const MARKS = { present: "found", absent: "not found", unknown: UNKNOWN };
const TAPPED =
  "This stream is tapped: a tap listens to its source and sends digests, small summaries of " +
  "each frame, to measure against. So the picture needs no watermark.";
const DIGESTS = {
  matched: "matched",
  missing: "missing",
  wrong_key: "wrong key",
  wrong_content: "do not match",
  advert_break: "advert break",
};
const WARNINGS = { missing: "No digests", wrong_key: "Digests: wrong key" };

const wordsFor = (name, words) => (name == null ? UNKNOWN : (words[name] ?? inWords(name)));

export const restsOn = (method) => wordsFor(method, SOURCES);
export const digestState = ({ digest }) => wordsFor(digest, DIGESTS);
export const markState = ({ tapped, mark }) => (tapped ? "not needed" : wordsFor(mark, MARKS));
export const tapNoteOf = ({ tapped }) => (tapped ? TAPPED : "");
const digestWarning = ({ digest }) => WARNINGS[digest] ?? "";

const isLowered = ({ effort, wanted_effort: wanted }) => effort !== wanted;
export function effortOf(stream) {
  if (!stream.effort) return UNKNOWN;
  return stream.effort + (isLowered(stream) ? `, lowered from ${stream.wanted_effort}` : "");
}

/** Of a history's points. Empty, unless some had effort light. */
export function keyFramesNoteOf(points) {
  const seconds = points.reduce((sum, point) => sum + point.seconds_light, 0);
  if (!seconds) return "";
  return `For ${duration(seconds)} of this span the figures are of key frames, which flatter a stream.`;
}

/** For a tile, the most pressing first. */
export function remarkOf(stream) {
  const warning = digestWarning(stream) || (isLowered(stream) && `Busy: ${stream.effort} effort`);
  if (warning) return { text: warning, warns: true };
  if (stream.digest === "advert_break") return { text: "Advert break", warns: false };
  if (stream.upstream_damage) return { text: "Damage upstream", warns: false };
  const limits = [
    stream.effort === "light" && "Key frames",
    stream.vmaf_method === "picture" && "Picture alone",
  ];
  return { text: limits.filter(Boolean).join(" · "), warns: false };
}

export function intervalOf({ vmaf_low: low, vmaf_high: high }, between = " to ") {
  return low == null || high == null ? "" : figure(low, 0) + between + figure(high, 0);
}

/** Stills have no VMAF, so MOS leads for them. */
export const leadsWithMos = ({ vmaf, mos }) => vmaf == null && mos != null;

/** Whether its PSNR says nothing of what came before the last encoder. */
export const isLastHopOnly = ({ method, upstream_damage: upstream }) =>
  ["jpeg", "laplace"].includes(method) && upstream == null;
