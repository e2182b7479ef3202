// Each artifact's strength now, and its trend over the history's span.

import { html, panel, showWhile, svg } from "../shared/dom.js";
import { figure } from "../shared/format.js";
import { Meter } from "./meter.js";
import { linePath } from "../charts/paths.js";

const NAMES = ["blockiness", "blur", "ringing", "staircase", "mosaic"];

export class Artifacts {
  #hasPast = false;
  #rows = NAMES.map((name) => ({
    name,
    meter: new Meter(name[0].toUpperCase() + name.slice(1), name, 0, 1),
    course: svg("path", { class: "line whole" }),
  }));
  element = panel(
    "Artifacts, 0 to 1",
    "artifacts",
    ...this.#rows.map(({ meter, course }) => {
      const box = { viewBox: "0 0 100 100", preserveAspectRatio: "none", "aria-hidden": true };
      return html("div", { class: "artifact" }, meter.element, svg("svg", box, course));
    }),
  );

  update({ artifacts }, now) {
    showWhile(this.element, this.#hasPast || artifacts?.blur != null, now);
    for (const { name, meter } of this.#rows)
      meter.update(artifacts?.[name], figure(artifacts?.[name], 2));
  }

  showHistory(history) {
    this.#hasPast = Boolean(history?.points.some(({ artifacts }) => artifacts.blur != null));
    const x = (time) =>
      (100 * (time - history.start_time)) / (history.end_time - history.start_time);
    for (const { name, course } of this.#rows) {
      const path = history
        ? linePath(
            history,
            (point) => point.artifacts[name],
            x,
            (value) => 96 - 92 * value,
          )
        : "";
      course.setAttribute("d", path);
    }
  }
}
