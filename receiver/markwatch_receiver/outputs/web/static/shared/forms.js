// What the operator's forms share: a note that is not lost, and sending it once.

import { postJson } from "./api.js";
import { html, setText } from "./dom.js";

const MAX_NOTE_CHARACTERS = 500;

/** What is typed stays with the tab under `key`, through a change of view or a reload. */
export class NoteField {
  #key;
  element = html("input.draft", { maxlength: MAX_NOTE_CHARACTERS });

  constructor(key, label, placeholder) {
    this.#key = `${location.pathname} ${key}`;
    this.element.setAttribute("aria-label", label);
    this.element.placeholder = placeholder;
    this.restore();
    this.element.addEventListener("input", () => this.#keep());
  }

  get text() {
    return this.element.value.trim();
  }

  /** Another field of the same key may have changed it. */
  restore() {
    if (this.element === document.activeElement) return;
    withStorage((drafts) => (this.element.value = drafts.getItem(this.#key) ?? ""));
  }

  clear() {
    this.element.value = "";
    this.#keep();
  }

  #keep() {
    const { value } = this.element;
    withStorage((drafts) =>
      value ? drafts.setItem(this.#key, value) : drafts.removeItem(this.#key),
    );
  }
}

function withStorage(use) {
  try {
    use(sessionStorage);
  } catch {
    // A browser may refuse storage. The draft then lasts as long as its field.
  }
}

/** A part that holds a draft stays on the page, even when its alarm has ended. */
export function hasDraft({ element }) {
  return [...element.getElementsByClassName("draft")].some(({ value }) => value !== "");
}

/** Sends a form's requests one at a time. Its element says what went wrong. */
export class Submitter {
  #form;
  element = html("p.failure", { "aria-live": "polite" });

  constructor(form) {
    this.#form = form;
  }

  /** The answer, or null. `refusal` leads the reason, as in "Not added". */
  async post(route, body, refusal) {
    if (this.#form.ariaBusy === "true") return null;
    this.#setBusy(true);
    try {
      const answer = await postJson(route, body);
      const isWaiting = answer.history_up === false;
      this.say(isWaiting ? "Done, but not stored yet: the history cannot be written." : "");
      return answer;
    } catch (error) {
      this.say(`${refusal}: ${error.message}.`);
      return null;
    } finally {
      this.#setBusy(false);
    }
  }

  say(text) {
    setText(this.element, text);
  }

  #setBusy(isBusy) {
    this.#form.ariaBusy = isBusy;
    for (const input of this.#form.querySelectorAll("input")) input.readOnly = isBusy;
  }
}
