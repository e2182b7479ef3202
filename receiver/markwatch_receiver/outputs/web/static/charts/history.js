// The charts of a stream's past, and the choice of how far back they go.

import { Chart } from "./chart.js";
import { html, panel, setText } from "../shared/dom.js";
import { keyFramesNoteOf, leadsWithMos } from "../shared/evidence.js";
import { momentOf } from "../shared/format.js";
import { SpanSwitch } from "../shared/time_range.js";
import { ticksAroundZero, ticksFromZero, valueTicks } from "./ticks.js";

// Only JPEG has a last hop, and its MOS sees blocks that VMAF is kind to.
const mosSaysMore = (point) => leadsWithMos(point) || point.last_hop_psnr_db != null;
const isUnder = (value, level) => value != null && level != null && value < level;
const isOfMos = ({ alarm, worst }, { vmaf, mos }) =>
  alarm === "low_quality" && isUnder(worst.mos, mos) && !isUnder(worst.vmaf, vmaf);

export class HistoryPanel {
  #span = new SpanSwitch("5m");
  #period = html("p.remark.period");
  #levels = {};
  #breaks = [];
  #remark = html("p.remark");
  #vmaf = new Chart("VMAF", {
    field: "vmaf",
    band: { low: "vmaf_low", high: "vmaf_high" },
    ticksOf: () => [0, 20, 40, 60, 80, 100],
  });
  #psnr = new Chart("PSNR", {
    unit: "dB",
    field: "psnr_db",
    label: "best estimate",
    second: { field: "last_hop_psnr_db", label: "last hop" },
    band: { low: "psnr_low_db", high: "psnr_high_db" },
    ticksOf: (values) => valueTicks(values, 10),
  });
  #mos = new Chart("MOS", { field: "mos", ticksOf: () => [1, 2, 3, 4, 5] });
  #bitrate = new Chart("Bitrate", {
    unit: "Mbit/s",
    field: "megabits",
    decimals: 2,
    ticksOf: ticksFromZero,
  });
  #loudness = new Chart("Loudness", {
    unit: "LUFS",
    field: "loudness_lufs",
    ticksOf: (values) => valueTicks(values, 20),
  });
  #lipSync = new Chart("Lip sync", {
    unit: "ms late",
    field: "late_ms",
    decimals: 0,
    ticksOf: (values) => ticksAroundZero(values, 90),
  });
  #charts = [this.#vmaf, this.#psnr, this.#mos, this.#bitrate, this.#loudness, this.#lipSync];
  element = panel("History", "history", this.#span, this.#period, this.#remark, ...this.#charts);

  period(route) {
    return this.#span.period(route);
  }

  update(route, levels, cues = []) {
    this.#breaks = cues.map(({ start_time: start, duration_seconds: length }) => ({
      alarm: "advert_break",
      start_time: start,
      end_time: start + (length ?? 0),
    }));
    this.#span.update(route);
    this.#levels = levels ?? {};
    const { start, end } = route;
    const until = end === null ? "now" : momentOf(end);
    const text = start === null ? "Drag to zoom." : `From ${momentOf(start)} to ${until}.`;
    setText(this.#period, text);
  }

  /** With no `history`, `failure` says why. */
  show(history, incidents, failure) {
    const points = history?.points ?? [];
    const remark = points.length ? keyFramesNoteOf(points) : "Nothing was recorded in this span.";
    setText(this.#remark, history ? remark : `The history cannot be shown: ${failure}.`);
    for (const point of points)
      if (point.bitrate_bits_per_second != null)
        point.megabits = point.bitrate_bits_per_second / 1e6;
    for (const point of points)
      if (point.lip_sync_seconds != null) point.late_ms = 1000 * point.lip_sync_seconds;
    const has = (field) => points.some((point) => point[field] != null);
    const hasMos = has("mos") && (!has("vmaf") || points.some(mosSaysMore));
    // With no figure at all, one chart remains to show the outages.
    this.#vmaf.element.hidden = !history || (!has("vmaf") && (has("psnr_db") || hasMos));
    this.#psnr.element.hidden = !has("psnr_db");
    this.#mos.element.hidden = !hasMos && !incidents.some((one) => isOfMos(one, this.#levels));
    this.#mos.element.hidden ||= !history;
    this.#bitrate.element.hidden = !has("megabits");
    this.#loudness.element.hidden = !has("loudness_lufs");
    this.#lipSync.element.hidden = !has("late_ms");
    for (const chart of this.#charts)
      if (!chart.element.hidden) chart.draw(history, [...this.#breaks, ...incidents], this.#levels);
  }
}
