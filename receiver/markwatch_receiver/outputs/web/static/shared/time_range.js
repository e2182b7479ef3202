// The choice of how far back a view goes.

import { html } from "./dom.js";
import { linkTo } from "./route.js";

const SPANS = new Map([
  ["5m", { label: "5 min", seconds: 300 }],
  ["1h", { label: "1 h", seconds: 3600 }],
  ["24h", { label: "24 h", seconds: 86400 }],
  ["7d", { label: "7 d", seconds: 7 * 86400 }],
  ["30d", { label: "30 d", seconds: 30 * 86400 }],
]);

export class SpanSwitch {
  #links = new Map([...SPANS].map(([span, { label }]) => [span, html("a", label)]));
  #usual;
  element = html("nav.switch", { "aria-label": "Span" }, ...this.#links.values());

  constructor(usual) {
    this.#usual = usual;
  }

  /** As the API's parameters. */
  period({ span, start, end }) {
    if (start !== null) return end === null ? { start } : { start, end };
    return { seconds: (SPANS.get(span) ?? SPANS.get(this.#usual)).seconds };
  }

  update(route) {
    for (const [span, link] of this.#links) {
      link.setAttribute("href", linkTo({ ...route, span, start: null, end: null, before: null }));
      link.setAttribute("aria-current", SPANS.get(span).seconds === this.period(route).seconds);
    }
  }
}
