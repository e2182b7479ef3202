// A stream's condition in a shape and words, and how long it has lasted.

import { conditionOf, icon } from "./condition.js";
import { html, setText } from "./dom.js";
import { duration } from "./format.js";

export class Badge {
  #age = html("span.age");
  #shown = null;
  element = html("p.badge");

  update(stream, now) {
    const condition = conditionOf(stream);
    if (condition.label !== this.#shown) {
      this.#shown = condition.label;
      this.element.dataset.tone = condition.tone;
      this.element.replaceChildren(icon(condition), html("span.label", condition.label), this.#age);
    }
    const seen = stream.alarms.every(({ note }) => note !== null) ? "seen · " : "";
    setText(this.#age, condition.since == null ? "" : seen + duration(now - condition.since));
  }
}
