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
  #cursor = svg("path.cursor");
  #selection = svg("path.selection");
  #readout = html("span.readout");
  #options;
  #shown = null;
  #pointer = null;
  #dragFrom = null;

  /**
   * `field` is the figure to draw, and `ticksOf` makes the axis from its values. A `second` line is
   * {field, label}, and a `band` is {low, high}.
   */
  constructor(title, options) {
    const { unit, field, label, second, band } = options;
    const lines = [
      { field, label, name: "whole" },
      ...(second ? [{ ...second, name: "hop" }] : []),
    ];
    this.#options = { ...options, lines };
    const keys = [...lines, ...(band ? [{ label: "90 % interval", name: "band" }] : [])]
      .filter(({ label }) => label)
      .map(({ label, name }) => html(`span.key.${name}`, label));
    const heading = html("h3", unit ? `${title}, ${unit}` : title);
    const caption = html("figcaption", explained(title), heading, ...keys, this.#readout);
    const className = title.toLowerCase().replace(" ", "-");
    this.element = html(`figure.chart.${className}`, caption, this.#plot);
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
      return svg("rect.outage", place);
    };

    const gridLine = (value) => [
      svg("path.rule", { d: `M${left},${y(value)}H${width}` }),
      text(value, left - 0.6 * em, y(value) + 0.35 * em, "end"),
    ];
    const line = ({ field, name }) =>
      svg(`path.line.${name}`, { d: linePath(history, of(field), x, y) });

    this.#plot.replaceChildren(
      ...incidents
        .filter((incident) => (incident.end_time ?? end) > start && incident.start_time < end)
        .map((one) => shade(one, extent(one.start_time, one.end_time ?? end), top, bottom, em)),
      ...ticks.flatMap(gridLine),
      ...timeTicks(start, end, (width - left) / (5 * em))
        .filter(({ time }) => x(time) < width - 2 * em)
        .map(({ time, label }) => text(label, x(time), height - 0.3 * em, "middle")),
      band ? svg("path.band", { d: bandPath(history, of(band.low), of(band.high), x, y) }) : "",
      ...lines.map(line).reverse(),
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
    const dragged = `M${at},${top}h${this.#dragFrom - clientX}V${bottom}H${at}z`;
    if (this.#dragFrom !== null) this.#selection.setAttribute("d", dragged);
    const step = history.step_seconds;
    const point = history.points.find((one) => one.time <= time && time < one.time + step);
    const values = lines.map(({ field }) => figure(point?.[field], decimals)).join(" / ");
    this.#cursor.setAttribute("d", `M${at},${top}V${bottom}`);
    setText(this.#readout, `${momentOf(point?.time ?? time)} · ${point ? values : "no data"}`);
  }
}

function text(words, x, y, anchor = "start") {
  return svg("text", { x, y, "text-anchor": anchor }, `${words}`);
}

function levelLine(level, left, right, y, em) {
  const label = text(`alarm under ${level}`, left + 0.4 * em, y - 0.35 * em);
  return svg("g.level", svg("path", { d: `M${left},${y}H${right}` }), label);
}

function shade({ alarm, reason }, { x: from, width }, top, bottom, em) {
  const { label, tone } = describe(alarm);
  const fits = width > (0.6 * label.length + 0.6) * em;
  return svg(
    "g.shade",
    { "data-tone": tone },
    svg("title", reason ? `${label}: ${reason}` : label),
    svg("rect", { x: from, y: top, width, height: bottom - top }),
    fits ? text(label, from + 0.3 * em, bottom - 0.8 * em) : "",
  );
}
