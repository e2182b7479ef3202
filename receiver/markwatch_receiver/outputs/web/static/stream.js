// One stream's page: how it is now, its history and its incidents.

import { apiUrl, getJson } from "./api.js";
import { Artifacts } from "./artifacts.js";
import { Badge } from "./badge.js";
import { Chain } from "./chain.js";
import { html, panel, setFacts, setText } from "./dom.js";
import { factsOf } from "./facts.js";
import { HistoryPanel, spanSeconds } from "./history.js";
import { Incidents } from "./incidents.js";
import { linkTo } from "./route.js";
import { Screen, thumbnailState } from "./screen.js";

const POINTS = 300;
const INCIDENT_DAYS = 30;
const INCIDENTS = 50;
const MIN_REFRESH_SECONDS = 2;
const MAX_REFRESH_SECONDS = 20;

export class StreamPage {
  #back = html("a", { class: "back" }, "‹ Wall");
  #badge = new Badge();
  #absent = html(
    "p",
    { class: "remark", hidden: "" },
    "This receiver is not watching a stream of this name.",
  );
  #facts = html("dl", { class: "facts" });
  #reason = html("p", { class: "remark" });
  #chain = new Chain();
  #artifacts = new Artifacts();
  #history = new HistoryPanel();
  #incidents = new Incidents();
  #picture;
  #errorMap;
  #asked = null;

  constructor(name) {
    this.name = name;
    this.#picture = new Screen(apiUrl("thumbnail", { stream: name }), "The latest picture");
    this.#errorMap = new Screen(apiUrl("error-map", { stream: name }), "The estimated error");
    const scale = html("p", { class: "scale" }, "faint", html("i"), "severe");
    this.element = html(
      "div",
      { class: "stream" },
      html(
        "header",
        {},
        this.#back,
        html("h1", {}, html("bdi", {}, name)),
        this.#badge.element,
        this.#absent,
      ),
      panel("Picture", "picture", this.#picture.element),
      panel("Error map", "error-map", scale, this.#errorMap.element),
      panel("Now", "now", this.#facts, this.#reason),
      this.#chain.element,
      this.#history.element,
      this.#artifacts.element,
      this.#incidents.element,
    );
  }

  update(answer, route) {
    const found = answer.streams.find(({ stream }) => stream === this.name);
    const stream = found ?? { alarms: [], lost: answer.lost };
    const thumbnail = thumbnailState(stream, answer.time);
    this.#back.setAttribute("href", linkTo({ faults: route.faults }));
    this.#absent.hidden = Boolean(found || answer.lost);
    this.#badge.update(stream, answer.time);
    this.#picture.update(thumbnail);
    this.#errorMap.update({ live: thumbnail.live, exists: thumbnail.live, why: "Not live" });
    setFacts(this.#facts, factsOf(stream));
    setText(this.#reason, stream.reason ?? "");
    this.#chain.update(stream);
    this.#artifacts.update(stream);
    this.#history.update(route);
    this.#incidents.update(answer, stream.alarms, route);
    if (!answer.lost) this.#refresh(answer.time, spanSeconds(route));
  }

  async #refresh(now, span) {
    const pause = Math.min(Math.max(span / POINTS, MIN_REFRESH_SECONDS), MAX_REFRESH_SECONDS);
    const last = this.#asked;
    if (last?.span === span && (last.pending || Math.abs(now - last.time) < pause)) return;
    const asked = (this.#asked = { span, time: now, pending: true });
    const stream = this.name;
    const [history, incidents] = await Promise.allSettled([
      getJson("history", { stream, seconds: span, points: POINTS }),
      getJson("incidents", { stream, seconds: INCIDENT_DAYS * 86400, limit: INCIDENTS }),
    ]);
    asked.pending = false;
    if (asked !== this.#asked) return;
    const stored = incidents.value?.incidents ?? [];
    this.#history.show(history.value, stored, history.reason?.message);
    this.#artifacts.showHistory(history.value);
    this.#incidents.show(stored, captionOf(incidents));
  }
}

function captionOf({ value, reason }) {
  if (reason) return `Past incidents cannot be shown: ${reason.message}.`;
  if (value.incidents.length === INCIDENTS) return `These are the latest ${INCIDENTS}.`;
  return value.incidents.length ? "" : `None is stored for the last ${INCIDENT_DAYS} days.`;
}
