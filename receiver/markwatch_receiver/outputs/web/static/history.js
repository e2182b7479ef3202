// The charts of a stream's past, and the choice of how far back they go.

import { Chart } from "./chart.js";
import { html, panel, setText } from "./dom.js";
import { leadsWithMos } from "./evidence.js";
import { linkTo } from "./route.js";
import { valueTicks } from "./ticks.js";

const SPANS = new Map([
  ["5m", { label: "5 min", seconds: 300 }],
  ["1h", { label: "1 h", seconds: 3600 }],
  ["24h", { label: "24 h", seconds: 86400 }],
  ["7d", { label: "7 d", seconds: 7 * 86400 }],
  ["30d", { label: "30 d", seconds: 30 * 86400 }],
]);

export function spanSeconds(route) {
  return (SPANS.get(route.span) ?? SPANS.get("5m")).seconds;
}

// Only JPEG has a last hop, and its MOS sees blocks that VMAF is kind to.
const mosSaysMore = (point) => leadsWithMos(point) || point.last_hop_psnr_db != null;

export class HistoryPanel {
  #links = new Map([...SPANS].map(([span, { label }]) => [span, html("a", {}, label)]));
  #switch = html("nav", { class: "switch", "aria-label": "Span" }, ...this.#links.values());
  #remark = html("p", { class: "remark" });
  #vmaf = new Chart({
    title: "VMAF",
    name: "vmaf",
    lines: [{ field: "vmaf", name: "whole" }],
    band: { low: "vmaf_low", high: "vmaf_high", label: "90 % interval" },
    ticksOf: () => [0, 20, 40, 60, 80, 100],
  });
  #mos = new Chart({
    title: "MOS",
    name: "mos",
    lines: [{ field: "mos", name: "whole" }],
    ticksOf: () => [1, 2, 3, 4, 5],
  });
  #charts = [
    this.#vmaf,
    new Chart({
      title: "PSNR, dB",
      name: "psnr",
      lines: [
        { field: "psnr_db", label: "whole chain", name: "whole" },
        { field: "last_hop_psnr_db", label: "last hop", name: "hop" },
      ],
      band: { low: "psnr_low_db", high: "psnr_high_db", label: "90 % interval" },
      ticksOf: (values) => valueTicks(values, 10),
    }),
    this.#mos,
  ];
  element = panel(
    "History",
    "history",
    this.#switch,
    this.#remark,
    ...this.#charts.map(({ element }) => element),
  );

  update(route) {
    for (const [span, link] of this.#links) {
      link.setAttribute("href", linkTo({ ...route, span }));
      link.setAttribute("aria-current", SPANS.get(span).seconds === spanSeconds(route));
    }
  }

  /** With no `history`, `failure` says why. */
  show(history, incidents, failure) {
    const remark = history?.points.length ? "" : "Nothing was recorded in this span.";
    setText(this.#remark, history ? remark : `The history cannot be shown: ${failure}.`);
    const hasVmaf = history?.points.some(({ vmaf }) => vmaf != null);
    for (const { element } of this.#charts) element.hidden = !history;
    this.#vmaf.element.hidden ||= !hasVmaf;
    this.#mos.element.hidden ||= hasVmaf && !history.points.some(mosSaysMore);
    for (const chart of this.#charts) if (!chart.element.hidden) chart.draw(history, incidents);
  }
}
