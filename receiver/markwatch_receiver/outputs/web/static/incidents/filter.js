// A choice of one field of the route. A new choice starts again at the newest incident.

import { html } from "../shared/dom.js";
import { currentRoute, linkTo } from "../shared/route.js";

export class Filter {
  #field;
  #all;
  #shown = null;

  constructor(field, label, all) {
    this.#field = field;
    this.#all = all;
    this.element = html("select", { "aria-label": label });
    this.element.addEventListener("change", () => {
      location.hash = linkTo({
        ...currentRoute(),
        before: null,
        [field]: this.element.value || null,
      });
    });
  }

  update(route, choices, labelOf) {
    const chosen = route[this.#field];
    const values = [...new Set([...choices, chosen ?? []].flat())];
    const key = JSON.stringify([values, chosen]);
    if (key === this.#shown) return;
    this.#shown = key;
    this.element.replaceChildren(
      html("option", { value: "" }, this.#all),
      ...values.map((value) => html("option", { value }, labelOf(value))),
    );
    this.element.value = chosen ?? "";
  }
}
