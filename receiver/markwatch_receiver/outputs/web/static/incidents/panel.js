// A stream's incidents, newest first, and the dialog that shows one of them.

import { lengthOf, merged, noteOf, runbookLink, titleOf } from "./text.js";
import { apiUrl } from "../shared/api.js";
import { arrange, html, panel, setFacts, setText } from "../shared/dom.js";
import { UNKNOWN, figure, momentOf, sentence } from "../shared/format.js";
import { currentRoute, linkTo, linkToCharts } from "../shared/route.js";

export class Incidents {
  #stored = [];
  #active = [];
  #cards = new Map();
  #latest = null;
  #opened = null;
  #list = html("div", { class: "cards" });
  #caption = html("p", { class: "remark" });
  #facts = html("dl", { class: "facts" });
  #cause = html("p", { class: "cause" });
  #seen = html("p", { class: "seen" });
  #charts = html("a", { class: "button" }, "Charts at that time");
  #dialog = html("dialog", { "aria-label": "Incident" });
  element = panel("Incidents", "incidents", this.#list, this.#caption, this.#dialog);

  constructor() {
    this.#dialog.addEventListener(
      "click",
      ({ target }) => target === this.#dialog && this.#dialog.close(),
    );
    this.#dialog.addEventListener("close", () => {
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
      setText(card.querySelector(".length"), lengthOf(incident, answer.time));
      setText(card.querySelector(".cause"), sentence(incident.reason));
      setText(card.querySelector(".seen"), noteOf(incident));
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
      const close = html(
        "form",
        { method: "dialog" },
        html("button", { class: "button" }, "Close"),
      );
      const what =
        incident.alarm === "no_signal"
          ? "The last picture before it."
          : "A picture from the incident.";
      const remark = html("p", { class: "remark" }, incident.has_picture ? what : "");
      this.#dialog.replaceChildren(
        html(
          "div",
          {},
          html("header", {}, titleOf(incident), close),
          this.#cause,
          this.#seen,
          pictureOf(incident),
          remark,
          this.#facts,
          html("footer", {}, this.#charts, runbookLink(incident)),
        ),
      );
    }
    setText(this.#cause, sentence(incident.reason));
    setText(this.#seen, noteOf(incident));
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
  const words = html(
    "div",
    {},
    titleOf(incident),
    html("p", {}, momentOf(incident.start_time)),
    html("p", { class: "length" }),
    html("p", { class: "cause" }),
    html("p", { class: "seen" }),
  );
  return html("a", { class: "card" }, pictureOf(incident), words);
}

function pictureOf({ id, has_picture }) {
  if (!has_picture) return html("p", { class: "still" }, "No picture");
  return html("img", {
    class: "still",
    loading: "lazy",
    alt: "The incident's picture",
    src: apiUrl(`incidents/${id}/picture`),
  });
}
