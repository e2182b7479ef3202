// The dialog of the incident that the URL names, however old that is.

import { Clip } from "./clip.js";
import { Notes } from "./notes.js";
import { lengthOf, pictureOf, runbookLink, titleOf, updateTexts } from "./text.js";
import { getJson, Refresher } from "../shared/api.js";
import { html, setFacts, setText } from "../shared/dom.js";
import { UNKNOWN, figure, momentOf } from "../shared/format.js";
import { currentRoute, leaveOverlay, linkTo, linkToCharts } from "../shared/route.js";

const REFRESH_SECONDS = 5;

export class IncidentDialog {
  #id = null;
  #fetched = null;
  #latest = null;
  #details = null;
  #remark = html("p.remark");
  #clip = new Clip();
  #refresher = new Refresher();
  element = html("dialog", { "aria-label": "Incident" });

  constructor() {
    this.element.addEventListener("click", ({ target }) => {
      if (target === this.element) this.element.close();
    });
    this.element.addEventListener("close", () => {
      const route = currentRoute();
      if (this.element.open) return;
      this.#clip.update(null);
      if (route.incident !== null) leaveOverlay(linkTo({ ...route, incident: null }));
    });
  }

  /** `listed` are those that the page has already. Any other is asked for. */
  update(id, listed, answer) {
    this.#latest = { listed, now: answer.time };
    if (id !== this.#id) this.#change(id);
    if (id === null) return;
    this.#render();
    if (answer.lost || listed.some((one) => one.id === id)) return;
    const ask = () => [getJson(`incidents/${encodeURIComponent(id)}`, {}, { purpose: "dialog" })];
    this.#refresher.refresh(id, answer.time, REFRESH_SECONDS, ask, ({ value, reason }) => {
      if (id !== this.#id) return;
      if (reason) setText(this.#remark, `This incident cannot be shown: ${reason.message}.`);
      this.#fetched = value ?? this.#fetched;
      this.#render();
    });
  }

  #change(id) {
    this.#id = id;
    this.#fetched = this.#details = null;
    this.#refresher = new Refresher();
    this.#clip.update(null);
    if (id === null) return this.element.close();
    setText(this.#remark, "Loading…");
    this.#fill(html("h3.title", "Incident"), this.#remark);
    if (!this.element.open) this.element.showModal();
  }

  #render() {
    const { listed, now } = this.#latest;
    const incident = listed.find(({ id }) => id === this.#id) ?? this.#fetched;
    if (incident === null) return;
    const details = (this.#details ??= this.#build(incident));
    updateTexts(this.element, incident, now);
    if (this.element.open) this.#clip.update(incident);
    details.notes.update(incident);
    details.charts.setAttribute("href", linkToCharts(incident, now));
    setFacts(details.facts, factsOf(incident, now));
  }

  #build(incident) {
    const notes = new Notes(incident.id);
    const facts = html("dl.facts");
    const charts = html("a.button", "Charts at that time");
    const isBefore = incident.alarm === "no_signal";
    const what = isBefore ? "The last picture before it." : "A picture from the incident.";
    this.#fill(
      titleOf(incident),
      html("p.cause"),
      notes,
      notes.form,
      ...(incident.has_picture ? [pictureOf(incident), html("p.remark", what)] : []),
      this.#clip,
      facts,
      html("footer", charts, runbookLink(incident)),
    );
    return { notes, facts, charts };
  }

  #fill(title, ...parts) {
    const close = html("button.button", "Close");
    const header = html("header", title, html("form", { method: "dialog" }, close));
    this.element.replaceChildren(html("div", header, ...parts));
    close.focus();
  }
}

function factsOf(incident, now) {
  const { start_time: start, end_time: end, state, worst } = incident;
  return [
    ["Start", momentOf(start)],
    ["End", state === "ended" ? momentOf(end) : UNKNOWN],
    ["Length", lengthOf(incident, now)],
    ...(worst.vmaf == null ? [] : [["Worst VMAF", figure(worst.vmaf, 0)]]),
    ["Worst MOS", figure(worst.mos)],
    ["Worst PSNR", figure(worst.psnr_db, 1, " dB")],
    ["Worst Watson distance", figure(worst.watson_distance, 2)],
  ];
}
