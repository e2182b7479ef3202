// A stream's sound: a level meter over its picture, the offset, and its figures as facts.

import { html, setText } from "./dom.js";
import { UNKNOWN, figure } from "./format.js";
import { explained } from "./help.js";

const LEAST_DB = -60;
const LOUDEST_PEAK_DBTP = -1; // EBU R 128's
const METER = { role: "meter", "aria-label": "Loudness", "aria-valuemin": -70, "aria-valuemax": 0 };
const percent = (level) => 100 * Math.min(Math.max(1 - (level ?? LEAST_DB) / LEAST_DB, 0), 1);

export function offsetOf({ lip_sync_seconds: seconds }) {
  if (seconds == null) return UNKNOWN;
  const ms = Math.round(1000 * seconds);
  return Math.abs(ms) < 10 ? "in sync" : `${Math.abs(ms)} ms ${ms > 0 ? "late" : "early"}`;
}

export function soundFactsOf(stream) {
  return [
    ["Loudness", figure(stream.loudness_lufs, 1, " LUFS")],
    ["True peak", figure(stream.true_peak_dbtp, 1, " dBTP")],
    ["Lip sync", offsetOf(stream)],
  ];
}

/** Why a figure of the sound is unknown. */
export function soundNoteOf({ has_sound: hasSound, loudness_reason, lip_sync_reason }) {
  if (loudness_reason) return `No loudness: ${loudness_reason}.`;
  return hasSound && lip_sync_reason ? `No lip sync: ${lip_sync_reason}.` : "";
}

/** The bar is the short-term loudness, and the tick over it the true peak. */
export class LevelMeter {
  #fill = html("i.fill");
  #peak = html("i.peak");
  #loudness = html("span", { title: explained("Loudness").title });
  #offset = html("span.offset", { title: explained("Lip sync").title });
  #bar = html("span.bar", METER, this.#fill, this.#peak);
  element = html(
    "div.sound",
    { hidden: "" },
    this.#bar,
    html("span.words", this.#loudness, this.#offset),
  );

  update(stream) {
    const { loudness_lufs: loudness, true_peak_dbtp: peak } = stream;
    this.element.hidden = !stream.has_sound;
    this.#bar.setAttribute("aria-valuenow", loudness ?? -70);
    this.#fill.style.height = `${percent(loudness)}%`;
    this.#peak.style.bottom = `${percent(peak)}%`;
    this.#peak.hidden = !percent(peak);
    this.#peak.dataset.over = peak != null && peak > LOUDEST_PEAK_DBTP;
    const isSilent = loudness == null && stream.alarms.some(({ alarm }) => alarm === "silence");
    setText(this.#loudness, isSilent ? "No sound" : figure(loudness, 0, " LUFS"));
    this.#loudness.hidden = loudness == null && !isSilent;
    setText(this.#offset, offsetOf(stream));
    this.#offset.hidden = stream.lip_sync_seconds == null;
    this.#offset.dataset.warns = stream.alarms.some(({ alarm }) => alarm === "lip_sync");
  }
}
