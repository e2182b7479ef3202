// Who has seen an incident and what they wrote, with the form that acknowledges it or adds a note.

import { acknowledgementOf } from "./text.js";
import { arrange, html, setText } from "../shared/dom.js";
import { momentOf } from "../shared/format.js";
import { NoteField, Submitter } from "../shared/forms.js";

export class Notes {
  #id;
  #field;
  #isOpen = false;
  #lines = new Map();
  #acknowledged = html("p");
  #acknowledge = html("button.button", { type: "button" }, "Acknowledge");
  #add = html("button.button", { type: "button" }, "Add note");
  #submitter;
  form = html("form.note-form");
  /** What has been written. The `form` is apart, so that each view can place it. */
  element = html("div.seen");

  /** `isFolded`: the field shows only once it is asked for, as a long list needs. */
  constructor(id, { isFolded = false } = {}) {
    this.#id = id;
    this.#field = new NoteField(id, "Note", "A note");
    this.#field.element.hidden = isFolded && !this.#field.text;
    this.#submitter = new Submitter(this.form);
    this.form.append(this.#field.element, this.#acknowledge, this.#add, this.#submitter.element);
    this.#acknowledge.addEventListener("click", () => this.#sendAcknowledgement());
    this.#add.addEventListener("click", () => this.#sendNote());
    this.form.addEventListener("submit", (event) => {
      event.preventDefault();
      if (this.#acknowledge.hidden) this.#sendNote();
      else this.#sendAcknowledgement();
    });
  }

  update(incident) {
    this.#isOpen = incident.state === "open";
    this.#field.restore();
    this.#field.element.hidden &&= !this.#field.text;
    this.#show(incident);
  }

  /** An answer that was on its way may lack what has just been sent, and must not undo it. */
  #show(incident) {
    if (incident.acknowledged_time !== null)
      setText(this.#acknowledged, acknowledgementOf(incident));
    this.#acknowledge.hidden = !this.#isOpen || this.#acknowledged.textContent !== "";
    if (incident.notes.length >= this.#lines.size) {
      const keyed = incident.notes.map((note, place) => [`${place} ${note.text}`, note]);
      this.#lines = new Map(
        keyed.map(([key, note]) => [key, this.#lines.get(key) ?? lineOf(note)]),
      );
    }
    const lines = [this.#acknowledged, ...this.#lines.values()];
    arrange(
      this.element,
      lines.filter(({ textContent }) => textContent),
    );
  }

  #sendAcknowledgement() {
    this.#send("acknowledge", { note: this.#field.text }, "Not acknowledged");
  }

  #sendNote() {
    this.#field.element.hidden = false;
    if (this.#field.text) this.#send("notes", { text: this.#field.text }, "Not added");
    else this.#field.element.focus();
  }

  async #send(action, body, refusal) {
    const incident = await this.#submitter.post(`incidents/${this.#id}/${action}`, body, refusal);
    if (incident === null) return;
    const hadFocus = this.#acknowledge === document.activeElement;
    this.#field.clear();
    this.#show(incident);
    if (hadFocus) this.#add.focus();
  }
}

function lineOf({ time, text }) {
  return html("p.written", html("span", momentOf(time)), " ", html("bdi", text));
}
