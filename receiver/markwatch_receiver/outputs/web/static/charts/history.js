// The charts of a stream's past, and the choice of how far back they go.

import { Chart } from "./chart.js";
import { plannedSpells } from "./marks.js";
import { merged } from "../incidents/text.js";
import { getJson, Refresher } from "../shared/api.js";
import { html, panel, setText } from "../shared/dom.js";
import { keyFramesNoteOf, leadsWithMos } from "../shared/evidence.js";
import { momentOf } from "../shared/format.js";
import { SpanSwitch } from "../shared/time_range.js";
import { ticksAroundZero, ticksFromZero, valueTicks } from "./ticks.js";

const POINTS = 300;
const MIN_REFRESH_SECONDS = 2;
const MAX_REFRESH_SECONDS = 20;
const INCIDENTS_AT_ONCE = 1000;
const MOST_INCIDENTS = 10000;

// Only JPEG has a last hop, and its MOS sees blocks that VMAF is kind to.
const mosSaysMore = (point) => leadsWithMos(point) || point.last_hop_psnr_db != null;
const isUnder = (value, level) => value != null && level != null && value < level;
const isOfMos = ({ alarm, worst }, { vmaf, mos }) =>
  alarm === "low_quality" && isUnder(worst.mos, mos) && !isUnder(worst.vmaf, vmaf);

export class HistoryPanel {
  #span = new SpanSwitch("5m");
  #period = html("span");
  #stream;
  #onHistory;
  #question = null;
  #isLoading = false;
  #refresher = new Refresher();
  #levels = {};
  #active = [];
  #breaks = [];
  #remark = html("span");
  #caption = html("p.remark.period", this.#period, " ", this.#remark);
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
    unit: "ms (sound late is positive)",
    field: "late_ms",
    decimals: 0,
    ticksOf: (values) => ticksAroundZero(values, 90),
    levelsOf: lipSyncLevels,
  });
  #charts = [this.#vmaf, this.#psnr, this.#mos, this.#bitrate, this.#loudness, this.#lipSync];
  element = panel("History", "history", this.#span, this.#caption, ...this.#charts);

  /** `onHistory` is given each history that is shown, and null while there is none. */
  constructor(stream, onHistory) {
    this.#stream = stream;
    this.#onHistory = onHistory;
    for (const chart of this.#charts) chart.element.hidden = chart !== this.#vmaf;
  }

  update(answer, route, { alarms, levels, cues = [] }) {
    this.#active = alarms;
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

    const period = this.#span.period(route);
    if (JSON.stringify(period) !== this.#question) this.#clear();
    this.#question = JSON.stringify(period);
    if (!answer.lost) this.#refresh(answer.time, period);
  }

  /** The charts of one period must not pass for those of the next. */
  #clear() {
    this.#isLoading = true;
    setText(this.#remark, "Loading…");
    for (const chart of this.#charts) chart.clear();
    this.#onHistory(null);
    this.#refresher = new Refresher();
  }

  #refresh(now, period) {
    const seconds = period.seconds ?? (period.end ?? now) - period.start;
    const pause = Math.min(Math.max(seconds / POINTS, MIN_REFRESH_SECONDS), MAX_REFRESH_SECONDS);
    const question = { stream: this.#stream, ...period };
    const ask = () => [getJson("history", { ...question, points: POINTS }), allIncidents(question)];
    const refresher = this.#refresher;
    refresher.refresh(period, now, pause, ask, (history, incidents) => {
      if (refresher !== this.#refresher) return;
      setText(this.#remark, remarkOf(history, incidents));
      this.#show(history.value, merged(this.#active, incidents.value?.incidents ?? []));
      this.#onHistory(history.value ?? null);
      if (this.#isLoading && period.start !== undefined)
        this.element.scrollIntoView({ block: "nearest" });
      this.#isLoading = false;
    });
  }

  #show(history, incidents) {
    if (!history) {
      for (const chart of this.#charts) chart.clear();
      if (this.#isLoading) for (const { element } of this.#charts) element.hidden = true;
      return;
    }
    for (const point of history.points) {
      const { bitrate_bits_per_second: rate, lip_sync_seconds: late } = point;
      point.megabits = rate == null ? null : rate / 1e6;
      point.late_ms = late == null ? null : 1000 * late;
    }
    const wanted = this.#chartsFor(history.points, incidents);
    // A chart whose figure has slid out of the period stays, so that those below it do not jump.
    for (const chart of this.#charts)
      chart.element.hidden = !wanted.has(chart) && (this.#isLoading || chart.element.hidden);
    const spells = [...plannedSpells(history), ...this.#breaks, ...incidents];
    for (const chart of this.#charts) chart.show(history, spells, this.#levels);
  }

  #chartsFor(points, incidents) {
    const has = (field) => points.some((point) => point[field] != null);
    const hasMos = has("mos") && (!has("vmaf") || points.some(mosSaysMore));
    return new Set([
      // With no figure at all, one chart remains to show the outages.
      (has("vmaf") || !(has("psnr_db") || hasMos)) && this.#vmaf,
      has("psnr_db") && this.#psnr,
      (hasMos || incidents.some((one) => isOfMos(one, this.#levels))) && this.#mos,
      has("megabits") && this.#bitrate,
      has("loudness_lufs") && this.#loudness,
      has("late_ms") && this.#lipSync,
    ]);
  }
}

async function allIncidents(question) {
  const incidents = [];
  let before = null;
  do {
    const parameters = { ...question, before, limit: INCIDENTS_AT_ONCE };
    const page = await getJson("incidents", parameters, { purpose: "shades" });
    incidents.push(...page.incidents);
    before = page.next;
  } while (before && incidents.length < MOST_INCIDENTS);
  return { incidents, isWhole: !before };
}

function remarkOf(history, incidents) {
  if (history.reason) return `The history cannot be shown: ${history.reason.message}.`;
  if (incidents.reason) return `Incidents cannot be shaded: ${incidents.reason.message}.`;
  if (!incidents.value.isWhole)
    return `Only the latest ${MOST_INCIDENTS.toLocaleString()} incidents are shaded.`;
  const { points } = history.value;
  return points.length ? keyFramesNoteOf(points) : "Nothing was recorded in this span.";
}

function lipSyncLevels({ lip_sync_late_seconds: late, lip_sync_early_seconds: early }) {
  const level = (seconds, sign, side) => {
    const ms = Math.round(1000 * seconds);
    return seconds == null ? [] : [{ value: sign * ms, label: `alarm over ${ms} ms ${side}` }];
  };
  return [...level(late, 1, "late"), ...level(early, -1, "early")];
}
