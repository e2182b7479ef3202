// Asks the receiver for its streams, or the wall for its channels, and notices when it is silent.

import { asStreams } from "./channels/channels.js";
import { IS_WALL, getJson } from "./shared/api.js";

const ROUTE = IS_WALL ? "channels" : "streams";
const POLL_MS = IS_WALL ? 600 : 1000; // a wall's answer is already up to as old again
const LOST_AFTER_MS = 4000;
const TIMEOUT_SECONDS = 10;

/** Calls `onLost` again and again while contact is lost, with the seconds since the last answer. */
export function pollStreams(onAnswer, onLost) {
  let answeredAt = Date.now();
  let asking = false;
  let failed = false;

  async function ask() {
    if (asking) return;
    asking = true;
    const answer = await getJson(ROUTE, {}, { timeoutSeconds: TIMEOUT_SECONDS }).catch(() => null);
    asking = false;
    failed = !Array.isArray(answer?.[ROUTE]);
    if (failed) return;
    answeredAt = Date.now();
    onAnswer(IS_WALL ? asStreams(answer) : answer);
  }

  function tick() {
    // The date, unlike the monotonic clock, runs on while the computer sleeps. A hidden tab's
    // timers are slowed, so there silence alone proves nothing.
    const silence = Date.now() - answeredAt;
    if (Math.abs(silence) > LOST_AFTER_MS && (failed || !document.hidden)) onLost(silence / 1000);
    ask();
  }

  setInterval(tick, POLL_MS);
  document.addEventListener("visibilitychange", tick);
  tick();
}

/** The last answer with nothing left in it that could pass for live: only the names. */
export function withoutFigures(answer) {
  const streams = answer.streams.map(({ stream }) => ({ stream, alarms: [], lost: true }));
  return { ...answer, streams, unreachable: [], lost: true };
}
