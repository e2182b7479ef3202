// One incident in the list. It leads to its stream's charts, and takes notes in place.

import { Notes } from "./notes.js";
import { nameOf, titleOf, updateTexts } from "./text.js";
import { html } from "../shared/dom.js";
import { momentOf } from "../shared/format.js";
import { linkToCharts } from "../shared/route.js";

export class IncidentRow {
  #charts;
  #details = html("a.button", { title: "Its picture, clip and worst figures" }, "Details");
  #notes;
  incident;

  constructor(incident) {
    this.#notes = new Notes(incident.id, { isFolded: true });
    this.#charts = html("a.charts", html("b", html("bdi", nameOf(incident))));
    this.element = html(
      "div.row",
      html("span", momentOf(incident.start_time)),
      this.#charts,
      titleOf(incident),
      html("span.length"),
      html("div.story", html("p.where"), html("p.cause"), this.#notes),
      html("div.actions", this.#notes.form, this.#details),
    );
  }

  update(incident, now) {
    this.incident = incident;
    const page = incident.receiver_url ?? "";
    this.#charts.setAttribute("href", page + linkToCharts(incident, now));
    this.#details.setAttribute("href", page + linkToCharts(incident, now, incident.id));
    updateTexts(this.element, incident, now);
    this.#notes.update(incident);
  }
}
