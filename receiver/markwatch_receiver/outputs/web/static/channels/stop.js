// A channel at one probe, and the hop that leads to it. A ladder's renditions fold under it.

import { apiUrl } from "../shared/api.js";
import { Badge } from "../shared/badge.js";
import { causeOf, conditionOf, describe, icon } from "../shared/condition.js";
import { arrange, html, setText } from "../shared/dom.js";
import { counted, figure } from "../shared/format.js";
import { Thumbnail, thumbnailState } from "../shared/thumbnail.js";

const NOTICEABLE_LOSS = 6; // points of VMAF, about the least that a viewer notices
const HEAVY_CODING_LOSS = 20; // from the tap, since an encoder is built to lose some
const SHOWN_LOSS = 1;

export class Stop {
  #hop = new Hop();
  #badge = new Badge();
  #vmaf = html("b.vmaf");
  #remark = html("p.remark");
  #picture = html("div");
  #summary = html("summary");
  #list = html("div.renditions");
  #ladder = html("details", this.#summary, this.#list);
  #renditions = new Map();
  #card;
  #screen = null;
  #lead = null;
  #shown = { stream: undefined, live: null, time: 0 };

  constructor(probe) {
    const name = html("h3", html("bdi", probe), html("span", html("small", "VMAF "), this.#vmaf));
    this.#card = html("a.point", this.#picture, name, this.#badge, this.#remark);
    const stack = html("div.stack", this.#card, this.#ladder);
    this.element = html("div.stop", { "data-probe": probe }, this.#hop, stack);
  }

  update(points, fault, now) {
    const lead = (this.#lead = points.reduce((a, b) => (leads(b, a) ? b : a)));
    const follows = lead.alarms.length > 0 && lead.alarms.every((alarm) => alarm.follows);
    this.#card.setAttribute("href", lead.url);
    this.#card.dataset.tone = conditionOf(lead).tone;
    this.#card.dataset.follows = follows;
    this.#card.title = causeOf(lead);
    this.#badge.update(lead, now);
    setText(this.#vmaf, figure(lead.vmaf, 0));
    const rendition = points.length > 1 && lead.stream;
    setText(this.#remark, [rendition, follows && "Follows the fault"].filter(Boolean).join(" · "));
    this.#hop.update(lead, fault);

    this.#ladder.hidden = points.length < 2;
    const troubled = points.filter(({ state }) => state === "alarm").length;
    setText(
      this.#summary,
      counted(points.length, "rendition") + (troubled ? `, ${troubled} in alarm` : ""),
    );
    const folded = points.length < 2 ? [] : points;
    const kept = ({ stream }) => [stream, this.#renditions.get(stream) ?? new Rendition(stream)];
    this.#renditions = new Map(folded.map(kept));
    for (const point of folded) this.#renditions.get(point.stream).update(point, now);
    arrange(this.#list, [...this.#renditions.values()]);
  }

  /** Apart from `update` because it reads the layout. A new picture is due every `seconds`. */
  updatePicture(now, seconds) {
    const { probe, stream, answers } = this.#lead;
    if (stream !== this.#shown.stream) {
      this.#screen = new Thumbnail(apiUrl("thumbnail", { probe, stream }), "The latest picture");
      this.#picture.replaceChildren(this.#screen.element);
    }
    const state = thumbnailState(this.#lead, now);
    const isDue = Math.abs(now - this.#shown.time) >= Math.max(Math.min(seconds, 10), 0.9);
    if (!isDue && state.live === this.#shown.live && stream === this.#shown.stream) return;
    this.#shown = { stream, live: state.live, time: now };
    this.#screen.update(answers === false ? { ...state, why: "No answer" } : state);
  }
}

/** The worst rendition stands for the ladder, and among healthy ones the highest. */
function leads(one, other) {
  const [rank, otherRank] = [one, other].map((point) => conditionOf(point).rank);
  const height = ({ stream }) => Number(/(\d+)[pk][-\d]*$/.exec(stream)?.[1] ?? Infinity);
  return rank === otherRank ? height(one) > height(other) : rank < otherRank;
}

const lossOf = ({ vmaf_loss: loss }) => (loss >= SHOWN_LOSS ? `−${figure(loss, 0)}` : "");

class Hop {
  #sign = html("span.sign");
  #loss = html("span.loss");
  #alarm = null;
  element = html("div.arrow", this.#sign, html("i"), this.#loss);

  update(point, fault) {
    const condition = fault && describe(fault.alarm);
    this.element.dataset.tone = condition?.tone ?? "unknown";
    this.element.dataset.blamed = Boolean(fault);
    if (fault?.alarm !== this.#alarm)
      this.#sign.replaceChildren(...(fault ? [icon(condition)] : []));
    this.#alarm = fault?.alarm;
    const loss = lossOf(point);
    setText(this.#loss, loss && `${loss} VMAF`);
    const level = point.vmaf_loss_from === "tap" ? HEAVY_CODING_LOSS : NOTICEABLE_LOSS;
    this.#loss.dataset.warns = point.vmaf_loss >= level;
    const lost =
      loss && `VMAF is ${figure(point.vmaf_loss)} points lower than at ${point.vmaf_loss_from}`;
    this.element.title = fault ? `${condition.label} begins on this stretch` : lost;
  }
}

class Rendition {
  #badge = new Badge();
  #figures = html("span");

  constructor(name) {
    this.element = html("a", html("p", html("bdi", name), this.#figures), this.#badge);
  }

  update(point, now) {
    this.element.setAttribute("href", point.url);
    this.element.title = causeOf(point);
    this.#badge.update(point, now);
    setText(this.#figures, figure(point.vmaf, 0) + (lossOf(point) && ` (${lossOf(point)})`));
  }
}
