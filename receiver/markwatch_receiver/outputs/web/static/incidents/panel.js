// A stream's latest incidents, newest first. A card opens its incident's dialog.

import { IncidentDialog } from "./dialog.js";
import { merged, pictureOf, titleOf, updateTexts } from "./text.js";
import { getJson, Refresher } from "../shared/api.js";
import { arrange, html, panel, setText } from "../shared/dom.js";
import { momentOf } from "../shared/format.js";
import { linkTo, openAsOverlay } from "../shared/route.js";

const DAYS = 30;
const CARDS = 50;
const REFRESH_SECONDS = 5;

export class Incidents {
  #stream;
  #stored = [];
  #cards = new Map();
  #latest = null;
  #period = null;
  #list = html("div.cards");
  #caption = html("p.remark");
  #older = html("a.button", { hidden: "" }, "Older incidents ›");
  #dialog = new IncidentDialog();
  #refresher = new Refresher();
  element = panel("Incidents", "incidents", this.#list, this.#caption, this.#older, this.#dialog);

  constructor(stream) {
    this.#stream = stream;
  }

  update(answer, active, route) {
    const period = `${route.start} ${route.end}`;
    if (period !== this.#period) {
      this.#stored = [];
      this.#older.hidden = true;
      setText(this.#caption, "Loading…");
    }
    this.#period = period;
    this.#latest = { answer, active, route };
    this.#render();
    if (!answer.lost) this.#refresh(answer.time, active, route);
  }

  #refresh(now, active, { start, end }) {
    const isZoomed = start !== null;
    const period = isZoomed ? { start, end } : { seconds: DAYS * 86400 };
    const question = { stream: this.#stream, ...period, limit: CARDS };
    const ask = () => [getJson("incidents", question, { purpose: "cards" })];
    const key = [question, active.map(({ id }) => id)];
    this.#refresher.refresh(key, now, REFRESH_SECONDS, ask, (found) => {
      const { incidents = [], next: before = null } = found.value ?? {};
      const older = { incidents: true, only: this.#stream, span: `${DAYS}d`, start, end, before };
      this.#stored = incidents;
      this.#older.hidden = before === null;
      this.#older.setAttribute("href", linkTo(older));
      setText(this.#caption, captionOf(found, isZoomed));
      this.#render();
    });
  }

  #render() {
    const { answer, active, route } = this.#latest;
    if (!this.element.isConnected) return;
    const incidents = merged(active, this.#stored);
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
    this.#dialog.update(route.incident, incidents, answer);
  }
}

function cardOf(incident) {
  const texts = [html("p.length"), html("p.cause"), html("p.last-note")];
  const words = html("div", titleOf(incident), html("p", momentOf(incident.start_time)), ...texts);
  const card = html("a.card", pictureOf(incident), words);
  card.addEventListener("click", openAsOverlay);
  return card;
}

function captionOf({ value, reason }, isZoomed) {
  if (reason) return `Past incidents cannot be shown: ${reason.message}.`;
  if (value.next) return `These are the latest ${CARDS}.`;
  if (isZoomed) return "Only those in the charts' period, and any open one, are listed.";
  return value.incidents.length ? "" : `None is stored for the last ${DAYS} days.`;
}
