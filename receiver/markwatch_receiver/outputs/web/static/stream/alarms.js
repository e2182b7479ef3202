// The top of a stream's page while something is wrong: why, what to do, and who has seen it.

import { hopOf, noteOf, runbookLink } from "../incidents/text.js";
import { postJson } from "../shared/api.js";
import { causeOf, describe } from "../shared/condition.js";
import { arrange, html, setText } from "../shared/dom.js";
import { sentence } from "../shared/format.js";

export class Alarms {
  #shown = new Map();
  #early = html("p.notice", { "data-tone": "unknown" });
  element = html("div.alarms");

  update(stream) {
    const alarms = stream.alarms.map((one) => [one.id, this.#shown.get(one.id) ?? new Alarm(one)]);
    this.#shown = new Map(alarms);
    for (const incident of stream.alarms) this.#shown.get(incident.id).update(incident);
    setText(this.#early, alarms.length ? "" : causeOf(stream));
    arrange(this.element, [...this.#shown.values(), this.#early]);
  }
}

export class Alarm {
  #where = html("p.where");
  #cause = html("p.cause");
  #seen = html("p.seen");
  #failure = html("p.failure", { "aria-live": "polite" });
  #note = html("input", {
    maxlength: 500,
    placeholder: "A note for the history",
    "aria-label": "Note",
  });
  #button = html("button.button");

  constructor(incident) {
    const form = html("form", this.#note, this.#button);
    form.addEventListener("submit", (event) => {
      event.preventDefault();
      this.#acknowledge(incident.id);
    });
    const words = html("div", this.#where, this.#cause, this.#seen, this.#failure);
    const look = { "data-tone": describe(incident.alarm).tone };
    this.element = html("section.notice.alarm", look, words, runbookLink(incident), form);
  }

  update(incident) {
    setText(this.#where, hopOf(incident));
    setText(this.#cause, sentence(incident.reason));
    setText(this.#seen, noteOf(incident));
    setText(this.#button, incident.note === null ? "Acknowledge" : "Replace the note");
    this.#note.required = incident.note !== null; // a second click must not wipe the note
  }

  async #acknowledge(id) {
    try {
      const answer = await postJson(`incidents/${id}/acknowledge`, { note: this.#note.value });
      this.update(await answer.json());
      this.#note.value = "";
      setText(this.#failure, "");
    } catch (error) {
      setText(this.#failure, `Not acknowledged: ${error.message}.`);
    }
  }
}
