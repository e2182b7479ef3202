// A stream's condition in a shape and words, and how long it has lasted.

import { conditionOf, icon } from "./condition.js";
import { html, setText } from "./dom.js";
import { duration, timeAhead } from "./format.js";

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
    setText(this.#age, ageOf(stream, condition, now));
  }
}

function ageOf({ alarms, planned }, { name, since }, now) {
  if (name === "planned" && planned) return `until ${timeAhead(planned.end_time, now)}`;
  if (since == null) return "";
  return (alarms.every(({ note }) => note !== null) ? "seen · " : "") + duration(now - since);
}
