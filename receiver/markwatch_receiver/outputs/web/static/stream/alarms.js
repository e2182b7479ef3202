// A notice for each alarm of a stream, or fault of a channel: why, what to do, and the notes.

import { Notes } from "../incidents/notes.js";
import { hopOf, runbookLink } from "../incidents/text.js";
import { describe } from "../shared/condition.js";
import { arrange, html, setText } from "../shared/dom.js";
import { sentence } from "../shared/format.js";
import { hasDraft } from "../shared/forms.js";

export class Alarms {
  #shown = new Map();
  element = html("div.alarms");

  /** `isKnown` is false while contact is lost, when an alarm's absence proves nothing. */
  update(incidents, isKnown) {
    const before = this.#shown;
    this.#shown = new Map(incidents.map((one) => [one.id, before.get(one.id) ?? new Alarm(one)]));
    for (const incident of incidents) this.#shown.get(incident.id).update(incident);
    for (const [id, alarm] of before) {
      if (this.#shown.has(id) || !hasDraft(alarm)) continue;
      alarm.linger(isKnown);
      this.#shown.set(id, alarm);
    }
    arrange(this.element, [...this.#shown.values()]);
  }
}

class Alarm {
  #where = html("p.where");
  #cause = html("p.cause");
  #notes;
  #incident;

  constructor(incident) {
    this.#notes = new Notes(incident.id);
    const words = html("div", this.#where, this.#cause, this.#notes);
    this.element = html("section.notice.alarm", words, runbookLink(incident), this.#notes.form);
  }

  update(incident) {
    this.#incident = incident;
    this.#show(describe(incident.alarm).tone, hopOf(incident), sentence(incident.reason));
    this.#notes.update(incident);
  }

  /** It is no longer raised, and stays for the note that is being typed. */
  linger(hasEnded) {
    const { label } = describe(this.#incident.alarm);
    const state = hasEnded ? "is no longer raised" : "may have ended";
    this.#show("unknown", "", `${label} ${state}. Your note can still be added.`);
    this.#notes.update({ ...this.#incident, state: "ended" });
  }

  #show(tone, where, cause) {
    this.element.dataset.tone = tone;
    setText(this.#where, where);
    setText(this.#cause, cause);
  }
}
