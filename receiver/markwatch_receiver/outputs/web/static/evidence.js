// What a stream's VMAF rests on, and what is wrong with its digests, in words.

import { UNKNOWN, figure } from "./format.js";

const SOURCES = { digest: "digests", beacon: "beacon", picture: "picture alone" };
const DIGESTS = {
  matched: "matched",
  missing: "missing",
  wrong_key: "wrong key",
  wrong_content: "do not match",
};
const WARNINGS = { missing: "No digests", wrong_key: "Digests: wrong key" };

export const restsOn = ({ vmaf_method: method }) => SOURCES[method] ?? method ?? UNKNOWN;
export const digestState = ({ digest }) => DIGESTS[digest] ?? digest ?? UNKNOWN;
export const digestWarning = ({ digest }) => WARNINGS[digest] ?? "";

export function intervalOf({ vmaf_low: low, vmaf_high: high }, between = " to ") {
  return low == null || high == null ? "" : figure(low, 0) + between + figure(high, 0);
}

/** Stills have no VMAF, so MOS leads for them. */
export const leadsWithMos = ({ vmaf, mos }) => vmaf == null && mos != null;

/** Whether its PSNR says nothing of what came before the last encoder. */
export const isLastHopOnly = ({ method, upstream_damage: upstream }) =>
  ["jpeg", "laplace"].includes(method) && upstream == null;
