// Each artifact's strength now, and its trend over the history's span.

import { html, panel, setFacts, svg } from "../shared/dom.js";
import { figure } from "../shared/format.js";
import { reveal } from "../shared/steady.js";
import { Meter } from "./meter.js";
import { linePath } from "../charts/paths.js";

const NAMES = ["blockiness", "blur", "ringing", "staircase", "mosaic"];
const BOX = { viewBox: "0 0 100 100", preserveAspectRatio: "none", "aria-hidden": true };

export class Artifacts {
  #hasPast = false;
  #rows = NAMES.map((name) => {
    const meter = new Meter(name[0].toUpperCase() + name.slice(1), name, 0, 1);
    const trend = svg("path.line.whole");
    return { name, meter, trend, element: html("div.artifact", meter, svg("svg", BOX, trend)) };
  });
  #watson = html("dl.facts");
  #details = html(
    "details",
    html("summary", "Artifacts from 0 to 1, and Watson distance. No alarm rests on them."),
    ...this.#rows,
    this.#watson,
  );
  element = panel("Detail", "artifacts", this.#details);

  update({ artifacts, watson_distance: distance }) {
    setFacts(this.#watson, [["Watson distance", figure(distance, 2)]]);
    reveal(this.element, this.#hasPast || artifacts?.blur != null);
    for (const { name, meter } of this.#rows)
      meter.update(artifacts?.[name], figure(artifacts?.[name], 2));
  }

  showHistory(history) {
    this.#hasPast = Boolean(history?.points.some(({ artifacts }) => artifacts.blur != null));
    const x = (time) =>
      (100 * (time - history.start_time)) / (history.end_time - history.start_time);
    const y = (value) => 96 - 92 * value;
    for (const { name, trend } of this.#rows) {
      const valueOf = (point) => point.artifacts[name];
      trend.setAttribute("d", history ? linePath(history, valueOf, x, y) : "");
    }
  }
}
