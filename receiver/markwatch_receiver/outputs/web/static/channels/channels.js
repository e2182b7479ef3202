// The page of `markwatch wall`: a row for each channel, those in trouble first.

import { needsAttention } from "../shared/condition.js";
import { arrange, html, setText } from "../shared/dom.js";
import { counted, sentence } from "../shared/format.js";
import { hasDraft } from "../shared/forms.js";
import { Row } from "./row.js";

const PICTURES_PER_SECOND = 12; // each passes through the wall, so many in view take turns

/** Lets the bar and the list of incidents take a wall's channels as they take streams. */
export function asStreams(answer) {
  const streams = answer.channels.map(({ channel, state, faults }) => ({
    stream: channel,
    state,
    up: true,
    alarms: faults,
  }));
  return { ...answer, streams, unreachable: [] };
}

export class Channels {
  #rows = new Map();
  #inView = new Set();
  #latest = null;
  #list = html("div.channels");
  #notice = html("p.notice", { "data-tone": "warning" });
  #headline = html("h1");
  #detail = html("p");
  #empty = html("div.empty", this.#headline, this.#detail);
  element = html("div.wall", this.#notice, this.#list, this.#empty);

  // A thousand points are too many to write each second, so only those near the screen are.
  #observer = new IntersectionObserver(
    (entries) => {
      for (const { target, isIntersecting } of entries)
        this.#inView[isIntersecting ? "add" : "delete"](target);
      this.#updateInView();
    },
    { rootMargin: "25% 0px" },
  );

  update(answer, route) {
    const channels = answer.lost ? (answer.channels ?? []).map(withoutFigures) : answer.channels;
    const isInUse = ({ channel }) => this.#rows.has(channel) && hasDraft(this.#rows.get(channel));
    const shown = channels.filter((one) => !route.faults || needsAttention(one) || isInUse(one));
    this.#latest = { shown, now: answer.time };
    const rows = new Map(shown.map(({ channel }) => [channel, this.#rowOf(channel)]));
    for (const [name, row] of this.#rows) if (!rows.has(name)) this.#forget(row);
    this.#rows = rows;
    for (const channel of shown) rows.get(channel.channel).updateHead(channel, answer);
    arrange(this.#list, [...rows.values()]);
    this.#updateInView();
    setText(this.#notice, answer.lost ? "" : silentProbes(answer.receivers));
    this.#empty.hidden = shown.length > 0;
    const [headline, detail] = whyEmpty(answer, channels.length);
    setText(this.#headline, headline);
    setText(this.#detail, detail);
  }

  #rowOf(name) {
    if (this.#rows.has(name)) return this.#rows.get(name);
    const row = new Row(name);
    this.#observer.observe(row.element);
    return row;
  }

  #forget({ element }) {
    this.#observer.unobserve(element);
    this.#inView.delete(element);
  }

  #updateInView() {
    const { shown, now } = this.#latest;
    const stops = shown.flatMap((channel) => {
      const row = this.#rows.get(channel.channel);
      return this.#inView.has(row.element) ? row.updatePoints(channel, now) : [];
    });
    for (const stop of stops) stop.updatePicture(now, stops.length / PICTURES_PER_SECOND);
  }
}

function withoutFigures({ channel, head_end, points }) {
  const lost = ({ probe, stream, after, url }) => ({
    probe,
    stream,
    after,
    url,
    lost: true,
    alarms: [],
  });
  return { channel, head_end, state: "unknown", faults: [], points: points.map(lost) };
}

function silentProbes(receivers) {
  const silent = receivers.filter(({ answers }) => !answers);
  const lines = silent.map(({ probe, url, reason }) => `${probe} (${url}). ${sentence(reason)}.`);
  const more = lines.length > 3 ? [`And ${counted(lines.length - 3, "more receiver")}.`] : [];
  return [...lines.slice(0, 3), ...more].join("\n");
}

function whyEmpty({ lost, receivers }, count) {
  if (lost) return ["Nothing is known", "The page keeps trying to reach the wall."];
  if (count) return ["No faults", `Watching ${counted(count, "channel")}.`];
  if (receivers.some(({ answers }) => answers))
    return ["No channels yet", "A channel appears here when a receiver watches it."];
  return ["No receiver answers", "The wall keeps trying."];
}
