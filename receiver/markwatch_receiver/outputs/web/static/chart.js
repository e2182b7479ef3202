// A chart of a history's figures, with its incidents shaded and a readout under the pointer.

import { describe } from "./condition.js";
import { html, setText, svg } from "./dom.js";
import { figure, momentOf } from "./format.js";
import { bandPath, linePath } from "./paths.js";
import { timeTicks } from "./ticks.js";

export class Chart {
  #plot = svg("svg", { role: "img" });
  #cursor = svg("path", { class: "cursor" });
  #readout = html("span", { class: "readout" });
  #options;
  #shown = null;
  #pointer = null;

  /** `lines` are {field, label, name}; `band` is {low, high, label}; `ticksOf` takes the values. */
  constructor(options) {
    this.#options = options;
    const { title, lines, band } = options;
    const keys = [...lines, ...(band ? [{ ...band, name: "band" }] : [])]
      .filter(({ label }) => label)
      .map(({ label, name }) => html("span", { class: `key ${name}` }, label));
    const caption = html("figcaption", {}, html("h3", {}, title), ...keys, this.#readout);
    this.element = html("figure", { class: `chart ${options.name}` }, caption, this.#plot);
    this.#plot.setAttribute("aria-label", `${title} over time`);
    this.#plot.addEventListener("pointermove", ({ clientX }) => this.#point(clientX));
    this.#plot.addEventListener("pointerleave", () => this.#point(null));
    new ResizeObserver(([{ contentRect }]) => {
      if (this.#shown && contentRect.width) this.draw(this.#shown.history, this.#shown.incidents);
    }).observe(this.element);
  }

  draw(history, incidents) {
    const { lines, band, ticksOf } = this.#options;
    const { start_time: start, end_time: end, points } = history;
    const { width, height } = this.#plot.getBoundingClientRect();
    const em = parseFloat(getComputedStyle(this.#plot).fontSize);
    const [left, top, bottom] = [2.6 * em, 0.7 * em, height - 1.8 * em];
    const fields = [...lines.map(({ field }) => field), ...(band ? [band.low, band.high] : [])];
    const ticks = ticksOf(
      points.flatMap((point) => fields.map((field) => point[field])).filter((v) => v != null),
    );
    const x = (time) =>
      left + (width - left) * Math.min(Math.max((time - start) / (end - start), 0), 1);
    const y = (value) => bottom + ((top - bottom) * (value - ticks[0])) / (ticks.at(-1) - ticks[0]);
    const of = (field) => (point) => point[field];

    this.#plot.replaceChildren(
      ...incidents
        .filter((incident) => (incident.end_time ?? end) > start)
        .map((incident) =>
          shade(incident, x(incident.start_time), x(incident.end_time ?? end), top, bottom, em),
        ),
      ...ticks.flatMap((value) => [
        svg("path", { class: "rule", d: `M${left},${y(value)}H${width}` }),
        svg(
          "text",
          { x: left - 0.6 * em, y: y(value) + 0.35 * em, "text-anchor": "end" },
          `${value}`,
        ),
      ]),
      ...timeTicks(start, end, (width - left) / (5 * em))
        .filter(({ time }) => x(time) < width - 2 * em)
        .map(({ time, label }) =>
          svg("text", { x: x(time), y: height - 0.3 * em, "text-anchor": "middle" }, label),
        ),
      ...(band
        ? [svg("path", { class: "band", d: bandPath(history, of(band.low), of(band.high), x, y) })]
        : []),
      ...lines
        .map(({ field, name }) =>
          svg("path", { class: `line ${name}`, d: linePath(history, of(field), x, y) }),
        )
        .reverse(),
      this.#cursor,
    );
    this.#shown = { history, incidents, left, width, top, bottom };
    this.#point(this.#pointer);
  }

  #point(clientX) {
    this.#pointer = clientX;
    const at = clientX - this.#plot.getBoundingClientRect().left;
    if (clientX === null || !this.#shown || at < this.#shown.left) {
      this.#cursor.removeAttribute("d");
      setText(this.#readout, "");
      return;
    }
    const { history, left, width, top, bottom } = this.#shown;
    const time =
      history.start_time + ((at - left) / (width - left)) * (history.end_time - history.start_time);
    const point = history.points.find(
      (p) => p.time <= time && time < p.time + history.step_seconds,
    );
    const values = this.#options.lines.map(({ field }) => figure(point?.[field])).join(" / ");
    this.#cursor.setAttribute("d", `M${at},${top}V${bottom}`);
    setText(this.#readout, `${momentOf(point?.time ?? time)} · ${point ? values : "no data"}`);
  }
}

function shade({ alarm }, from, to, top, bottom, em) {
  const { label, tone } = describe(alarm);
  const width = Math.max(to - from, 2);
  const fits = width > (0.6 * label.length + 0.6) * em;
  return svg(
    "g",
    { class: "shade", "data-tone": tone },
    svg("title", {}, label),
    svg("rect", { x: from, y: top, width, height: bottom - top }),
    fits ? svg("text", { x: from + 0.3 * em, y: top + 1.2 * em }, label) : "",
  );
}
