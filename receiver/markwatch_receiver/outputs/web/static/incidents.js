// A stream's incidents, newest first, and the dialog that shows one of them.

import { apiUrl } from "./api.js";
import { describe, icon } from "./condition.js";
import { arrange, html, panel, setFacts, setText } from "./dom.js";
import { UNKNOWN, duration, figure, momentOf } from "./format.js";
import { currentRoute, linkTo } from "./route.js";

export class Incidents {
  #stored = [];
  #live = new Map();
  #cards = new Map();
  #latest = null;
  #opened = null;
  #list = html("div", { class: "cards" });
  #caption = html("p", { class: "remark" });
  #facts = html("dl", { class: "facts" });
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

  /** `active` come from the receiver's memory, so they show with no database too. */
  update(answer, active, route) {
    this.#live = new Map(active.map((incident) => [incident.id, incident]));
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
    const incidents = [
      ...this.#live.values(),
      ...this.#stored.filter(({ id }) => !this.#live.has(id)),
    ];
    const lengthOf = ({ id, state, start_time: start, end_time: end }) => {
      if (this.#live.has(id)) return `${duration(answer.time - start)}, ongoing`;
      if (state === "open") return UNKNOWN; // it has just ended, or the receiver is lost
      return (state === "interrupted" ? "at least " : "") + duration(end - start);
    };

    const cards = new Map();
    for (const incident of incidents) {
      const key = `${incident.id} ${incident.has_picture}`;
      const card = this.#cards.get(key) ?? cardOf(incident);
      card.setAttribute("href", linkTo({ ...route, incident: incident.id }));
      setText(card.querySelector(".length"), lengthOf(incident));
      cards.set(key, card);
    }
    this.#cards = cards;
    arrange(this.#list, [...cards.values()]);

    const chosen = incidents.find(({ id }) => id === route.incident);
    if (chosen) this.#open(chosen, lengthOf(chosen));
    else if (route.incident === null) this.#dialog.close();
  }

  #open(incident, length) {
    if (this.#opened !== incident.id) {
      this.#opened = incident.id;
      const close = html("form", { method: "dialog" }, html("button", {}, "Close"));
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
          pictureOf(incident),
          remark,
          this.#facts,
        ),
      );
    }
    setFacts(this.#facts, [
      ["Start", momentOf(incident.start_time)],
      ["End", incident.state === "ended" ? momentOf(incident.end_time) : UNKNOWN],
      ["Length", length],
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
  );
  return html("a", { class: "card" }, pictureOf(incident), words);
}

function titleOf({ alarm }) {
  const condition = describe(alarm);
  return html("h3", { "data-tone": condition.tone }, icon(condition), condition.label);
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
