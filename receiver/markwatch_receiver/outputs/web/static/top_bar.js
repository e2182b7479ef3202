// The top of every view: the verdict on all streams, the clock, and the sign of a lost receiver.

import { IS_WALL, SERVER } from "./shared/api.js";
import { conditionOf, describe, icon } from "./shared/condition.js";
import { setText } from "./shared/dom.js";
import { counted, duration, secondOf } from "./shared/format.js";

const byId = (id) => document.getElementById(id);
const NOUN = IS_WALL ? "channel" : "stream";

export function updateBar(answer, route) {
  const { text, condition } = judge(answer);
  const verdict = byId("verdict");
  if (verdict.textContent !== text) verdict.replaceChildren(icon(condition), text);
  verdict.dataset.tone = condition.tone;
  document.title = [route.stream, text, "markwatch"].filter(Boolean).join(" · ");
  const isWall = route.stream === null && !route.incidents;
  byId("show-all").setAttribute("aria-current", isWall && !route.faults);
  byId("show-faults").setAttribute("aria-current", isWall && route.faults);
  byId("show-incidents").setAttribute("aria-current", route.stream === null && route.incidents);
  const clock = answer.lost ? [] : [answer.probe, secondOf(answer.time)];
  setText(byId("clock"), clock.filter(Boolean).join(" · "));
  setText(byId("lost-with"), `No contact with the ${SERVER}`);
  byId("lost").hidden = !answer.lost;
  document.body.dataset.lost = Boolean(answer.lost);
}

/** `lastTime` is null if the receiver has never answered. */
export function showLostContact(seconds, lastTime) {
  if (lastTime === null) return;
  setText(byId("lost-for"), `Last heard at ${secondOf(lastTime)}, ${duration(seconds)} ago.`);
}

function judge({ streams, lost, unreachable, receivers = [], history_up: isStoring }) {
  if (lost) return { text: IS_WALL ? "Wall lost" : "Receiver lost", condition: describe("lost") };
  const missed = IS_WALL ? receivers.filter(({ answers }) => !answers) : unreachable;
  const away = `${counted(missed.length, IS_WALL ? "receiver" : "sender")} unreachable`;
  const trouble = { ...describe("alarm"), tone: "warning" };
  if (!streams.length && missed.length) return { text: away, condition: trouble };
  if (!streams.length) return { text: `No ${NOUN}s`, condition: describe("waiting") };
  const conditions = streams.map(conditionOf).sort((a, b) => a.rank - b.rank);
  const count = (wanted) => streams.filter(({ state }) => state === wanted).length;
  const [alarmed, unknown, planned, ok] = ["alarm", "unknown", "planned", "ok"].map(count);
  const all = streams.length;
  const also = (number, state) => (number ? `, ${number} ${state}` : "");
  let text = ok ? `${counted(ok, NOUN)} OK` : `${counted(planned, NOUN)} planned`;
  if (alarmed) text = `${alarmed} of ${all} in alarm${also(unknown, "unknown")}`;
  else if (unknown) text = `${unknown} of ${all} unknown`;
  if (planned < all) text += also(planned, "planned");
  if (!alarmed && !unknown && missed.length)
    return { text: `${text}, ${away}`, condition: trouble };
  if (isStoring === false) text += "; incidents and notes are not being stored";
  if (alarmed) return { text, condition: { ...describe("alarm"), tone: conditions[0].tone } };
  return { text, condition: ok && !unknown ? describe("ok") : conditions[0] };
}
