// What a stream carries and how it is delivered: its checks, PIDs, tracks and advert breaks.

import { getJson, Refresher } from "../shared/api.js";
import { arrange, html, panel, setFacts, setText } from "../shared/dom.js";
import { bitrate, duration, figure, secondOf, UNKNOWN } from "../shared/format.js";
import { reveal } from "../shared/steady.js";

const PRIORITIES = {
  "First priority": "sync_loss sync_byte pat continuity pmt pid",
  "Second priority": "transport crc pcr_repetition pcr_discontinuity pcr_accuracy pts cat",
  "Third priority": "nit si_repetition unreferenced_pid sdt eit tdt",
};
const CHECKS = {
  sync_loss: "Sync loss",
  sync_byte: "Sync byte",
  pat: "PAT",
  continuity: "Continuity count",
  pmt: "PMT",
  pid: "Missing PID",
  transport: "Transport error flag",
  crc: "CRC",
  pcr_repetition: "PCR repetition",
  pcr_discontinuity: "PCR discontinuity",
  pcr_accuracy: "PCR accuracy",
  pts: "PTS",
  cat: "CAT",
  nit: "NIT",
  si_repetition: "SI repetition",
  unreferenced_pid: "Unreferenced PID",
  sdt: "SDT",
  eit: "EIT",
  tdt: "TDT",
};
const PIDS_SECONDS = 2;
const CUES = 5;

/** It is hidden while it has no row. A cell stays in place, so that a selection survives. */
class Table {
  #body = html("tbody");

  constructor(...titles) {
    const head = html("thead", html("tr", ...titles.map((title) => html("th", title))));
    this.element = html("table.listing", { hidden: "" }, head, this.#body);
  }

  show(rows) {
    const rowOf = (cells, place) => {
      const row = this.#body.children[place] ?? html("tr", ...cells.map(() => html("td")));
      cells.forEach((text, column) => setText(row.children[column], String(text)));
      return row;
    };
    arrange(this.#body, rows.map(rowOf));
    this.element.hidden = !rows.length;
  }
}

export class Transport {
  #lamps = new Map();
  #facts = html("dl.facts");
  #pids = new Table("PID", "Kind", "Programme", "Bitrate");
  #details = html("details", html("summary", "Every PID"), this.#pids);
  #refresher = new Refresher();

  constructor(stream) {
    this.stream = stream;
    const columns = Object.entries(PRIORITIES).map(([title, checks]) =>
      html("div", html("h3", title), ...checks.split(" ").map((check) => this.#lamp(check))),
    );
    const lamps = html("div.lamps", ...columns);
    this.element = panel("Transport stream", "transport", lamps, this.#facts, this.#details);
  }

  #lamp(check) {
    this.#lamps.set(
      check,
      html("p.lamp", html("i"), html("span", { title: check }, CHECKS[check]), html("b")),
    );
    return this.#lamps.get(check);
  }

  update(stream, now) {
    reveal(this.element, stream.transport != null);
    for (const [check, lamp] of this.#lamps) {
      const count = stream.transport?.[check];
      const isFailing = stream.failing_checks?.includes(check);
      const unknown = stream.transport ? "does not apply" : UNKNOWN;
      const failure = PRIORITIES["First priority"].split(" ").includes(check)
        ? "critical"
        : "warning";
      lamp.dataset.tone = count == null ? "unknown" : isFailing ? failure : "ok";
      setText(lamp.lastChild, count == null ? unknown : `${isFailing ? "failing, " : ""}${count}`);
    }
    const scaled = (value, by, ...format) => figure(value == null ? null : value * by, ...format);
    setFacts(this.#facts, [
      ["Stuffing", scaled(stream.stuffing_share, 100, 1, " %")],
      ["PCR jitter", scaled(stream.pcr_jitter_seconds, 1e9, 0, " ns")],
      ["Longest datagram gap", scaled(stream.datagram_gap_seconds, 1e3, 1, " ms")],
    ]);
    if (stream.transport == null || !this.#details.open) return;
    const ask = () => [getJson("pids", { stream: this.stream })];
    this.#refresher.refresh({}, now, PIDS_SECONDS, ask, ({ value }) =>
      this.#pids.show((value?.pids ?? []).map(pidRow)),
    );
  }
}

export class Tracks {
  #tracks = new Table("Track", "Language", "PID", "Now");
  #cues = new Table("Advert break", "Length");
  #origin = html("dl.facts");
  element = panel("Tracks and delivery", "tracks", this.#tracks, this.#cues, this.#origin);

  update({ tracks = [], cues = [], fetch_ratio: ratio, ...stream }) {
    reveal(this.element, tracks.length > 0 || cues.length > 0 || ratio != null);
    this.#tracks.show(tracks.map((track) => trackRow(track, stream.time_seconds)));
    this.#cues.show(
      cues
        .slice(-CUES)
        .map((cue) => [secondOf(cue.start_time), figure(cue.duration_seconds, 1, " s")]),
    );
    const age = figure(stream.playlist_age_seconds, 0, " s");
    setFacts(
      this.#origin,
      ratio == null
        ? []
        : [
            ["Fetch ratio", figure(ratio, 2)],
            ["Playlist age", age],
          ],
    );
  }
}

function pidRow({ pid, kind, programs, bits_per_second: rate }) {
  return [`${pid} (0x${pid.toString(16).toUpperCase()})`, kind, programs.join(", "), bitrate(rate)];
}

function trackRow({ kind, label, language, pid, last_text_seconds: last, ...track }, seconds) {
  const name = [track.is_description ? "audio description" : kind, label]
    .filter(Boolean)
    .join(", ");
  const text = last == null ? "no text yet" : `text ${duration(seconds - last)} ago`;
  const now = kind === "sound" ? figure(track.loudness_lufs, 1, " LUFS") : text;
  return [name, language ?? UNKNOWN, pid ?? UNKNOWN, now];
}
