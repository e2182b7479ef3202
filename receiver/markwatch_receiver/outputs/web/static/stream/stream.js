// One stream's page: how it is now, its history and its incidents.

import { Alarms } from "./alarms.js";
import { Artifacts } from "./artifacts.js";
import { Tracks, Transport } from "./carriage.js";
import { Chain } from "./chain.js";
import { Figures } from "./figures.js";
import { HistoryPanel } from "../charts/history.js";
import { Incidents } from "../incidents/panel.js";
import { Planner } from "../planned/planner.js";
import { apiUrl } from "../shared/api.js";
import { Badge } from "../shared/badge.js";
import { causeOf, conditionOf } from "../shared/condition.js";
import { html, panel, setFacts, setText } from "../shared/dom.js";
import { tapNoteOf } from "../shared/evidence.js";
import { changesOf, feedOf } from "../shared/facts.js";
import { explained } from "../shared/help.js";
import { linkTo } from "../shared/route.js";
import { LevelMeter } from "../shared/sound.js";
import { HeightKeeper, reveal } from "../shared/steady.js";
import { Thumbnail, thumbnailState } from "../shared/thumbnail.js";

const ABSENT = "This receiver is not watching a stream of this name.";

export class StreamPage {
  #back = html("a.back", "‹ Wall");
  #badge = new Badge();
  #cause = html("p.cause");
  #feed = html("dl.facts");
  #changes = html("p.remark", explained("Changes"));
  #tapped = html("p.remark");
  #explain = html("button.button", { "aria-pressed": false }, "Explain");
  #alarms = new Alarms();
  #figures = new Figures();
  #chain = new Chain();
  #artifacts = new Artifacts();
  #sound = new LevelMeter();
  #tracks = new Tracks();
  #planner;
  #history;
  #incidents;
  #transport;
  #picture;
  #errorMap;
  #mapPanel;
  #heights;

  constructor(name) {
    this.name = name;
    this.#planner = new Planner({ stream: name });
    this.#history = new HistoryPanel(name, (history) => this.#artifacts.showHistory(history));
    this.#incidents = new Incidents(name);
    this.#transport = new Transport(name);
    this.#picture = new Thumbnail(apiUrl("thumbnail", { stream: name }), "The latest picture");
    this.#picture.element.append(this.#sound.element);
    this.#errorMap = new Thumbnail(apiUrl("error-map", { stream: name }), "The estimated error");
    const scale = html("p.scale", "faint", html("i"), "severe");
    const map = html("div", explained("Error map"), this.#errorMap);
    this.#mapPanel = panel("Error map", "error-map", scale, map);
    this.#explain.addEventListener("click", () => {
      this.#explain.setAttribute("aria-pressed", this.element.classList.toggle("explaining"));
      this.#heights.release();
    });
    const title = html("div.name", this.#back, html("h1", html("bdi", name)));
    const buttons = html("div.buttons", this.#planner.button, this.#explain);
    const header = html("header", title, html("div.state", this.#badge, this.#cause), buttons);
    const source = panel("Source", "source", this.#feed, this.#tapped, this.#changes);
    const side = html("div.side", this.#mapPanel, this.#chain, this.#artifacts);
    this.element = html(
      "div.stream",
      header,
      this.#alarms,
      this.#planner,
      panel("Picture", "picture", this.#picture),
      this.#figures,
      source,
      html("div.lower", side, this.#history),
      this.#transport,
      this.#tracks,
      this.#incidents,
    );
    const changing = [this.#figures, this.#chain, this.#tracks].map(({ element }) => element);
    this.#heights = new HeightKeeper(header, source, ...changing);
  }

  update(answer, route) {
    const found = answer.streams.find(({ stream }) => stream === this.name);
    const stream = found ?? { alarms: [], lost: answer.lost };
    this.#back.setAttribute("href", linkTo({ faults: route.faults }));
    this.#badge.update(stream, answer.time);
    const isUnknown = conditionOf(stream).tone === "unknown";
    setText(this.#cause, found || answer.lost ? (isUnknown ? causeOf(stream) : "") : ABSENT);
    this.#alarms.update(stream.alarms, !answer.lost);
    this.#planner.update(stream.planned, answer.time, sharedChannel(stream, answer.streams));
    this.#planner.button.hidden = !found;
    this.#updatePictures(stream, answer.time);
    this.#figures.update(stream);
    setFacts(this.#feed, feedOf(stream));
    setText(this.#changes, changesOf(stream));
    if (stream.tapped != null) setText(this.#tapped, tapNoteOf(stream));
    this.#chain.update(stream);
    this.#artifacts.update(stream);
    this.#transport.update(stream, answer.time);
    this.#tracks.update(stream);
    this.#history.update(answer, route, stream);
    this.#incidents.update(answer, stream.alarms, route);
    this.#heights.keep();
  }

  #updatePictures(stream, now) {
    this.#picture.update(thumbnailState(stream, now));
    this.#sound.update(stream);
    // The method `picture` supposes a mark that has faded, and would paint an unmarked one red.
    const isGuess = stream.method === "picture" && stream.mark === "absent";
    const hasMap = stream.method === "digest" || (stream.watson_distance != null && !isGuess);
    reveal(this.#mapPanel, hasMap);
    this.#errorMap.update({ live: hasMap, exists: hasMap, why: "No estimate" });
  }
}

/** The stream's channel if that has other streams too, or else null. */
function sharedChannel({ channel }, streams) {
  return channel && streams.filter((one) => one.channel === channel).length > 1 ? channel : null;
}
