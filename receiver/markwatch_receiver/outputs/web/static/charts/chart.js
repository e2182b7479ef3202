// A chart of a history's figures, with its level, its incidents and a readout. A drag zooms in.

import { describe } from "../shared/condition.js";
import { html, setText, svg } from "../shared/dom.js";
import { figure, momentOf } from "../shared/format.js";
import { explained } from "../shared/help.js";
import { bandPath, linePath } from "./paths.js";
import { currentRoute, linkTo } from "../shared/route.js";
import { timeTicks } from "./ticks.js";

const LEAST_DRAG_PIXELS = 8;
const LEAST_ZOOM_SECONDS = 10;
const LEAST_MARK_PIXELS = 3;

export class Chart {
  #plot = svg("svg", { role: "img" });
  #cursor = svg("path", { class: "cursor" });
  #selection = svg("path", { class: "selection" });
  #readout = html("span", { class: "readout" });
  #options;
  #shown = null;
  #pointer = null;
  #dragFrom = null;

  /** `lines` are {field, label, name}; `band` is {low, high, label}; `ticksOf` takes the values. */
  constructor(options) {
    this.#options = options;
    const { title, unit, lines, band } = options;
    const keys = [...lines, ...(band ? [{ ...band, name: "band" }] : [])]
      .filter(({ label }) => label)
      .map(({ label, name }) => html("span", { class: `key ${name}` }, label));
    const heading = html("h3", {}, unit ? `${title}, ${unit}` : title);
    const caption = html("figcaption", explained(title), heading, ...keys, this.#readout);
    this.element = html("figure", { class: `chart ${options.name}` }, caption, this.#plot);
    this.#plot.setAttribute("aria-label", `${title} over time`);
    this.#plot.addEventListener("pointermove", ({ clientX }) => this.#point(clientX));
    this.#plot.addEventListener("pointerleave", () => this.#point(null));
    this.#plot.addEventListener("pointerdown", ({ button, clientX, pointerId }) => {
      if (button !== 0) return;
      this.#dragFrom = clientX;
      this.#plot.setPointerCapture(pointerId);
    });
    this.#plot.addEventListener("pointerup", ({ clientX }) => this.#endDrag(clientX));
    this.#plot.addEventListener("pointercancel", () => this.#endDrag(this.#dragFrom));
    new ResizeObserver(([{ contentRect }]) => {
      const { history, incidents, levels } = this.#shown ?? {};
      if (history && contentRect.width) this.draw(history, incidents, levels);
    }).observe(this.element);
  }

  draw(history, incidents, levels) {
    const { lines, band, ticksOf } = this.#options;
    const level = levels[lines[0].field];
    const { start_time: start, end_time: end, points } = history;
    const { width, height } = this.#plot.getBoundingClientRect();
    const em = parseFloat(getComputedStyle(this.#plot).fontSize);
    const [left, top, bottom] = [2.6 * em, 0.7 * em, height - 1.8 * em];
    const fields = [...lines.map(({ field }) => field), ...(band ? [band.low, band.high] : [])];
    const values = points.flatMap((point) => fields.map((field) => point[field]));
    for (const { field, name } of lines) {
      const key = this.element.querySelector(`.key.${name}`);
      if (key) key.hidden = points.every((point) => point[field] == null);
    }
    const ticks = ticksOf([...values, level].filter((value) => value != null));
    const x = (time) =>
      left + (width - left) * Math.min(Math.max((time - start) / (end - start), 0), 1);
    const y = (value) => bottom + ((top - bottom) * (value - ticks[0])) / (ticks.at(-1) - ticks[0]);
    const of = (field) => (point) => point[field];
    // However short it was and wherever it lies, it is wide enough to see, and inside the plot.
    const extent = (from, to) => {
      const wide = Math.max(x(to) - x(from), LEAST_MARK_PIXELS);
      return { x: Math.min(x(from), width - wide), width: wide };
    };
    const outage = ({ time }) => {
      const place = { ...extent(time, time + history.step_seconds), y: bottom - 5, height: 5 };
      return svg("rect", { class: "outage", ...place });
    };

    this.#plot.replaceChildren(
      ...incidents
        .filter((incident) => (incident.end_time ?? end) > start && incident.start_time < end)
        .map((one) => shade(one, extent(one.start_time, one.end_time ?? end), top, bottom, em)),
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
      ...points.filter((point) => point.seconds_up < point.seconds_watched).map(outage),
      level == null || level < ticks[0] ? "" : levelLine(level, left, width, y(level), em),
      this.#selection,
      this.#cursor,
    );
    this.#shown = { history, incidents, levels, left, width, top, bottom };
    this.#point(this.#pointer);
  }

  #timeAt(clientX) {
    const { history, left, width } = this.#shown;
    const share = (clientX - this.#plot.getBoundingClientRect().left - left) / (width - left);
    const seconds = history.end_time - history.start_time;
    return history.start_time + Math.min(Math.max(share, 0), 1) * seconds;
  }

  #endDrag(clientX) {
    const from = this.#dragFrom;
    this.#dragFrom = null;
    this.#selection.removeAttribute("d");
    if (from === null || !this.#shown || Math.abs(clientX - from) < LEAST_DRAG_PIXELS) return;
    const end = Math.ceil(this.#timeAt(Math.max(from, clientX)));
    const start = Math.floor(this.#timeAt(Math.min(from, clientX)));
    const period = { start: Math.min(start, end - LEAST_ZOOM_SECONDS), end };
    location.hash = linkTo({ ...currentRoute(), ...period });
  }

  #point(clientX) {
    this.#pointer = clientX;
    const at = clientX - this.#plot.getBoundingClientRect().left;
    if (clientX === null || !this.#shown || at < this.#shown.left) {
      this.#cursor.removeAttribute("d");
      setText(this.#readout, "");
      return;
    }
    const { history, top, bottom } = this.#shown;
    const { lines, decimals } = this.#options;
    const time = this.#timeAt(clientX);
    if (this.#dragFrom !== null)
      this.#selection.setAttribute(
        "d",
        `M${at},${top}h${this.#dragFrom - clientX}V${bottom}H${at}z`,
      );
    const point = history.points.find(
      (p) => p.time <= time && time < p.time + history.step_seconds,
    );
    const values = lines.map(({ field }) => figure(point?.[field], decimals)).join(" / ");
    this.#cursor.setAttribute("d", `M${at},${top}V${bottom}`);
    setText(this.#readout, `${momentOf(point?.time ?? time)} · ${point ? values : "no data"}`);
  }
}

function levelLine(level, left, right, y, em) {
  return svg(
    "g",
    { class: "level" },
    svg("path", { d: `M${left},${y}H${right}` }),
    svg("text", { x: left + 0.4 * em, y: y - 0.35 * em }, `alarm under ${level}`),
  );
}

function shade({ alarm, reason }, { x: from, width }, top, bottom, em) {
  const { label, tone } = describe(alarm);
  const fits = width > (0.6 * label.length + 0.6) * em;
  return svg(
    "g",
    { class: "shade", "data-tone": tone },
    svg("title", {}, reason ? `${label}: ${reason}` : label),
    svg("rect", { x: from, y: top, width, height: bottom - top }),
    fits ? svg("text", { x: from + 0.3 * em, y: bottom - 0.8 * em }, label) : "",
  );
}
