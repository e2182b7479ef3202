// A chart of a history's figures, with its levels, its incidents and a readout. A drag zooms in.

import { describe } from "../shared/condition.js";
import { html, setText, svg } from "../shared/dom.js";
import { figure, momentOf } from "../shared/format.js";
import { explained } from "../shared/help.js";
import { hasOutage, levelLine, shades, text } from "./marks.js";
import { bandPath, linePath } from "./paths.js";
import { currentRoute, linkTo } from "../shared/route.js";
import { timeTicks } from "./ticks.js";

const LEAST_DRAG_PIXELS = 8;
const LEAST_ZOOM_SECONDS = 10;
const LEAST_MARK_PIXELS = 3;
const LEAST_AXIS_CHARACTERS = 4; // so that the charts' times line up

export class Chart {
  #plot = svg("svg", { role: "img" });
  #cursor = svg("path.cursor");
  #selection = svg("path.selection");
  #readout = html("span.readout");
  #options;
  #data = null;
  #shown = null;
  #pointer = null;
  #dragFrom = null;

  /**
   * `field` is the figure to draw, and `ticksOf` makes the axis from its values. A `second` line is
   * {field, label}, and a `band` is {low, high}. `levelsOf` gives the {value, label} of each of the
   * stream's alarm levels that it shows.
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
    // A finger leaves as soon as it is lifted, and only then can its readout be read.
    this.#plot.addEventListener("pointerleave", ({ pointerType }) => {
      if (pointerType !== "touch") this.#point(null);
    });
    this.#plot.addEventListener("pointerdown", ({ button, clientX, pointerId }) => {
      if (button !== 0) return;
      this.#dragFrom = clientX;
      this.#plot.setPointerCapture(pointerId);
      this.#point(clientX);
    });
    this.#plot.addEventListener("pointerup", ({ clientX }) => this.#endDrag(clientX));
    this.#plot.addEventListener("pointercancel", () => this.#endDrag(this.#dragFrom));
    new ResizeObserver(() => this.#draw()).observe(this.#plot);
  }

  /** `spells` are what is shaded: incidents, planned periods and advert breaks. */
  show(history, spells, levels) {
    const { field, levelsOf = (all) => lowerLevel(all[field]) } = this.#options;
    this.#data = { history, spells, levels: levelsOf(levels) };
    this.#draw();
  }

  /** It keeps its room. */
  clear() {
    this.#data = this.#shown = null;
    this.#plot.replaceChildren();
    this.#point(null);
  }

  #draw() {
    const { width, height } = this.#plot.getBoundingClientRect();
    if (this.#data === null || width === 0) return; // it is hidden, or its page has been left
    const { lines, band, ticksOf } = this.#options;
    const { history, spells, levels } = this.#data;
    const { start_time: start, end_time: end, points } = history;
    const fields = [...lines.map(({ field }) => field), ...(band ? [band.low, band.high] : [])];
    const values = points.flatMap((point) => fields.map((field) => point[field]));
    for (const { field, name } of lines) {
      const key = this.element.querySelector(`.key.${name}`);
      if (key) key.hidden = points.every((point) => point[field] == null);
    }
    const known = values.filter((value) => value != null);
    const ticks = ticksOf([...known, ...levels.map(({ value }) => value)]);
    const em = parseFloat(getComputedStyle(this.#plot).fontSize);
    const characters = Math.max(LEAST_AXIS_CHARACTERS, ...ticks.map((tick) => `${tick}`.length));
    const [left, top, bottom] = [(0.7 * characters + 0.6) * em, 0.7 * em, height - 1.8 * em];
    const box = { left, width, top, bottom, em };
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
      text(`${value}`.replace("-", "−"), left - 0.6 * em, y(value) + 0.35 * em, "end"),
    ];
    const line = ({ field, name }) =>
      svg(`path.line.${name}`, { d: linePath(history, of(field), x, y) });

    this.#plot.replaceChildren(
      ...shades(
        within(spells, start, end),
        (one) => extent(one.start_time, one.end_time ?? end),
        box,
      ),
      ...ticks.flatMap(gridLine),
      ...timeTicks(start, end, (width - left) / (5 * em))
        .filter(({ time }) => x(time) < width - 2 * em)
        .map(({ time, label }) => text(label, x(time), height - 0.3 * em, "middle")),
      band ? svg("path.band", { d: bandPath(history, of(band.low), of(band.high), x, y) }) : "",
      ...lines.map(line).reverse(),
      ...points.filter(hasOutage).map(outage),
      ...levels
        .filter(({ value }) => value >= ticks[0])
        .map((one) => levelLine(one, box, y(one.value))),
      this.#selection,
      this.#cursor,
    );
    this.#shown = { history, spells, ...box };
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
    const { history, spells, top, bottom } = this.#shown;
    const { lines, decimals } = this.#options;
    const time = this.#timeAt(clientX);
    const dragged = `M${at},${top}h${this.#dragFrom - clientX}V${bottom}H${at}z`;
    if (this.#dragFrom !== null) this.#selection.setAttribute("d", dragged);
    const step = history.step_seconds;
    const point = history.points.find((one) => one.time <= time && time < one.time + step);
    const values = lines.map(({ field }) => figure(point?.[field], decimals)).join(" / ");
    this.#cursor.setAttribute("d", `M${at},${top}V${bottom}`);
    const from = point?.time ?? time;
    const kinds = within(spells, from, from + step).map(({ alarm }) => describe(alarm));
    const [worst] = kinds.sort((a, b) => a.rank - b.rank);
    const words = [momentOf(from), point ? values : "no data", worst?.label];
    setText(this.#readout, words.filter(Boolean).join(" · "));
  }
}

function within(spells, start, end) {
  return spells.filter((one) => (one.end_time ?? Infinity) > start && one.start_time < end);
}

function lowerLevel(value) {
  return value == null ? [] : [{ value, label: `alarm under ${value}` }];
}
