// A stream's incidents, newest first, and the dialog that shows one of them.

import { Clip } from "./clip.js";
import { lengthOf, merged, runbookLink, titleOf, updateTexts } from "./text.js";
import { apiUrl } from "../shared/api.js";
import { arrange, html, panel, setFacts, setText } from "../shared/dom.js";
import { UNKNOWN, figure, momentOf } from "../shared/format.js";
import { currentRoute, linkTo, linkToCharts } from "../shared/route.js";

export class Incidents {
  #stored = [];
  #active = [];
  #cards = new Map();
  #latest = null;
  #opened = null;
  #list = html("div.cards");
  #caption = html("p.remark");
  #clip = new Clip();
  #facts = html("dl.facts");
  #charts = html("a.button", "Charts at that time");
  #dialog = html("dialog", { "aria-label": "Incident" });
  element = panel("Incidents", "incidents", this.#list, this.#caption, this.#dialog);

  constructor() {
    this.#dialog.addEventListener("click", ({ target }) => {
      if (target === this.#dialog) this.#dialog.close();
    });
    this.#dialog.addEventListener("close", () => {
      this.#clip.update(null);
      const route = currentRoute();
      if (!this.#dialog.open && route.incident !== null)
        location.replace(linkTo({ ...route, incident: null }));
    });
  }

  update(answer, active, route) {
    this.#active = active;
    this.#latest = { answer, route };
    this.#render();
  }

  show(stored, caption) {
    this.#stored = stored;
    setText(this.#caption, caption);
    this.#render();
  }

  #render() {
    const { answer, route } = this.#latest;
    const incidents = merged(this.#active, this.#stored);
    const cards = new Map();
    for (const incident of incidents) {
      const key = `${incident.id} ${incident.has_picture}`;
      const card = this.#cards.get(key) ?? cardOf(incident);
      card.setAttribute("href", linkTo({ ...route, incident: incident.id }));
      updateTexts(card, incident, answer.time);
      cards.set(key, card);
    }
    this.#cards = cards;
    arrange(this.#list, [...cards.values()]);

    const chosen = incidents.find(({ id }) => id === route.incident);
    if (chosen) this.#open(chosen, answer.time);
    else if (route.incident === null) this.#dialog.close();
  }

  #open(incident, now) {
    if (this.#opened !== incident.id) {
      this.#opened = incident.id;
      const close = html("form", { method: "dialog" }, html("button.button", "Close"));
      const isBefore = incident.alarm === "no_signal";
      const what = isBefore ? "The last picture before it." : "A picture from the incident.";
      const content = html(
        "div",
        html("header", titleOf(incident), close),
        html("p.cause"),
        html("p.seen"),
        pictureOf(incident),
        html("p.remark", incident.has_picture ? what : ""),
        this.#clip,
        this.#facts,
        html("footer", this.#charts, runbookLink(incident)),
      );
      this.#dialog.replaceChildren(content);
    }
    updateTexts(this.#dialog, incident, now);
    this.#clip.update(incident);
    this.#charts.setAttribute("href", linkToCharts(incident, now));
    setFacts(this.#facts, [
      ["Start", momentOf(incident.start_time)],
      ["End", incident.state === "ended" ? momentOf(incident.end_time) : UNKNOWN],
      ["Length", lengthOf(incident, now)],
      ...(incident.worst.vmaf == null ? [] : [["Worst VMAF", figure(incident.worst.vmaf, 0)]]),
      ["Worst MOS", figure(incident.worst.mos)],
      ["Worst PSNR", figure(incident.worst.psnr_db, 1, " dB")],
      ["Worst Watson distance", figure(incident.worst.watson_distance, 2)],
    ]);
    if (!this.#dialog.open && this.#dialog.isConnected) this.#dialog.showModal();
  }
}

function cardOf(incident) {
  const texts = [html("p.length"), html("p.cause"), html("p.seen")];
  const words = html("div", titleOf(incident), html("p", momentOf(incident.start_time)), ...texts);
  return html("a.card", pictureOf(incident), words);
}

function pictureOf({ id, has_picture }) {
  if (!has_picture) return html("p.still", "No picture");
  const src = apiUrl(`incidents/${id}/picture`);
  return html("img.still", { loading: "lazy", alt: "The incident's picture", src });
}
