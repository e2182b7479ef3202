// One stream's page: how it is now, its history and its incidents.

import { Alarms } from "./alarms.js";
import { apiUrl, getJson, Refresher } from "../shared/api.js";
import { Artifacts } from "./artifacts.js";
import { Badge } from "../shared/badge.js";
import { Tracks, Transport } from "./carriage.js";
import { Chain } from "./chain.js";
import { html, panel, setFacts, setText, showWhile } from "../shared/dom.js";
import { changesOf, factsOf, feedOf } from "../shared/facts.js";
import { explained } from "../shared/help.js";
import { HistoryPanel } from "../charts/history.js";
import { Incidents } from "../incidents/panel.js";
import { linkTo } from "../shared/route.js";
import { Thumbnail, thumbnailState } from "../shared/thumbnail.js";
import { LevelMeter, soundFactsOf, soundNoteOf } from "../shared/sound.js";

const POINTS = 300;
const INCIDENT_DAYS = 30;
const INCIDENTS = 50;
const MIN_REFRESH_SECONDS = 2;
const MAX_REFRESH_SECONDS = 20;

export class StreamPage {
  #back = html("a.back", "‹ Wall");
  #badge = new Badge();
  #absent = html("p.remark", "This receiver is not watching a stream of this name.");
  #facts = html("dl.facts");
  #feed = html("dl.facts");
  #changes = html("p.remark", explained("Changes"));
  #note = html("p.remark");
  #explain = html("button.button.explain", { "aria-pressed": false }, "Explain");
  #alarms = new Alarms();
  #chain = new Chain();
  #artifacts = new Artifacts();
  #history = new HistoryPanel();
  #incidents = new Incidents();
  #sound = new LevelMeter();
  #soundNote = html("p.remark");
  #tracks = new Tracks();
  #transport;
  #picture;
  #errorMap;
  #mapPanel;
  #refresher = new Refresher();
  #question = null;

  constructor(name) {
    this.name = name;
    this.#transport = new Transport(name);
    this.#picture = new Thumbnail(apiUrl("thumbnail", { stream: name }), "The latest picture");
    this.#picture.element.append(this.#sound.element);
    this.#errorMap = new Thumbnail(apiUrl("error-map", { stream: name }), "The estimated error");
    const scale = html("p.scale", "faint", html("i"), "severe");
    const map = html("div", explained("Error map"), this.#errorMap);
    this.#mapPanel = panel("Error map", "error-map", scale, map);
    this.#explain.addEventListener("click", () =>
      this.#explain.setAttribute("aria-pressed", this.element.classList.toggle("explaining")),
    );
    const title = html("h1", html("bdi", name));
    const side = html("div.side", this.#mapPanel, this.#chain, this.#artifacts);
    this.element = html(
      "div.stream",
      html("header", this.#back, title, this.#badge, this.#absent, this.#explain),
      this.#alarms,
      panel("Picture", "picture", this.#picture),
      panel("Now", "now", this.#facts, this.#note, this.#soundNote),
      panel("Source", "source", this.#feed, this.#changes),
      html("div.lower", side, this.#history),
      this.#transport,
      this.#tracks,
      this.#incidents,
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
    // The method `picture` supposes a mark that has faded, and would paint an unmarked one red.
    const isGuess = stream.method === "picture" && stream.mark === "absent";
    const hasMap = stream.method === "digest" || (stream.watson_distance != null && !isGuess);
    showWhile(this.#mapPanel, hasMap, answer.time);
    this.#errorMap.update({ live: hasMap, exists: hasMap, why: "No estimate" });
    this.#alarms.update(stream);
    setFacts(this.#feed, feedOf(stream));
    setText(this.#changes, changesOf(stream));
    setFacts(this.#facts, [...factsOf(stream), ...soundFactsOf(stream)]);
    setText(this.#soundNote, soundNoteOf(stream));
    this.#sound.update(stream);
    setText(this.#note, stream.figures_note ? `On the figures: ${stream.figures_note}.` : "");
    this.#chain.update(stream, answer.time);
    this.#artifacts.update(stream, answer.time);
    this.#transport.update(stream, answer.time);
    this.#tracks.update(stream, answer.time);
    this.#history.update(route, stream.levels, stream.cues);
    this.#incidents.update(answer, stream.alarms, route);
    if (!answer.lost) this.#refresh(answer.time, this.#history.period(route));
  }

  #refresh(now, period) {
    const stream = this.name;
    const seconds = period.seconds ?? (period.end ?? now) - period.start;
    const pause = Math.min(Math.max(seconds / POINTS, MIN_REFRESH_SECONDS), MAX_REFRESH_SECONDS);
    const isZoomed = period.start !== undefined;
    const listed = isZoomed ? period : { seconds: INCIDENT_DAYS * 86400 };
    const ask = () => [
      getJson("history", { stream, ...period, points: POINTS }),
      getJson("incidents", { stream, ...listed, limit: INCIDENTS }),
    ];
    this.#refresher.refresh(period, now, pause, ask, (history, incidents) => {
      const stored = incidents.value?.incidents ?? [];
      this.#history.show(history.value, stored, history.reason?.message);
      this.#artifacts.showHistory(history.value);
      this.#incidents.show(stored, captionOf(incidents, isZoomed));
      const question = JSON.stringify(period);
      if (isZoomed && question !== this.#question)
        this.#history.element.scrollIntoView({ block: "nearest" });
      this.#question = question;
    });
  }
}

function captionOf({ value, reason }, isZoomed) {
  if (reason) return `Past incidents cannot be shown: ${reason.message}.`;
  if (value.incidents.length === INCIDENTS) return `These are the latest ${INCIDENTS}.`;
  if (isZoomed) return "Only those in the charts' period, and any open one, are listed.";
  return value.incidents.length ? "" : `None is stored for the last ${INCIDENT_DAYS} days.`;
}
