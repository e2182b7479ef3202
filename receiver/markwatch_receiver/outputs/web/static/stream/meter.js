// A named figure with a bar, and an interval where it has one.

import { html, setText } from "../shared/dom.js";
import { explained } from "../shared/help.js";

export class Meter {
  #value = html("b");
  #fill = html("i.fill");
  #interval = html("i.interval");
  #percent;

  constructor(label, name, least, most) {
    this.#percent = (value) => 100 * Math.min(Math.max((value - least) / (most - least), 0), 1);
    const track = html("span.track", this.#fill, this.#interval);
    this.element = html(
      `div.meter.${name}`,
      explained(label),
      html("span", label),
      this.#value,
      track,
    );
  }

  update(value, text, low = null, high = null) {
    setText(this.#value, text);
    this.element.dataset.known = value != null;
    this.#fill.style.width = `${value == null ? 0 : this.#percent(value)}%`;
    this.#interval.hidden = low == null || high == null;
    this.#interval.style.left = `${this.#percent(low)}%`;
    this.#interval.style.right = `${100 - this.#percent(high)}%`;
  }
}
