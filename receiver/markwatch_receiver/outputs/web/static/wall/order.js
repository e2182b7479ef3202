// Sorts the wall worst first, without letting noise shuffle it.

import { conditionOf } from "../shared/condition.js";

// MOS is the one scale that video and stills share. For video it follows VMAF.
const MOS_MARGIN = 0.3;
const SMOOTHING = 0.15; // a new second's share of the MOS that places a tile
const byName = new Intl.Collator(undefined, { numeric: true }).compare;

export class Order {
  #places = new Map();

  /**
   * An alarm moves a tile at once. Among streams that are OK, one passes another only when its
   * smoothed MOS is lower by the margin. Such a comparison is not transitive, so this is an
   * insertion sort that starts from the last order.
   */
  sorted(streams) {
    const entries = streams.map((stream) => this.#entry(stream));
    entries.sort((a, b) => a.place - b.place || a.mos - b.mos || byName(a.name, b.name));
    const sorted = [];
    for (const entry of entries) {
      const place = sorted.findIndex((other) => isWorse(entry, other));
      sorted.splice(place < 0 ? sorted.length : place, 0, entry);
    }
    this.#places = new Map(sorted.map(({ name, smoothed }, place) => [name, { place, smoothed }]));
    return sorted.map(({ stream }) => stream);
  }

  #entry(stream) {
    const { place = Number.MAX_SAFE_INTEGER, smoothed: before } =
      this.#places.get(stream.stream) ?? {};
    const condition = conditionOf(stream);
    const now = condition.name === "ok" ? opinionOf(stream) : null;
    const smoothed = now == null || before == null ? now : before + SMOOTHING * (now - before);
    return {
      stream,
      name: stream.stream,
      place,
      rank: condition.rank,
      smoothed,
      mos: smoothed ?? 0,
    };
  }
}

/** HDR video has a VMAF and no MOS. */
function opinionOf({ mos, vmaf }) {
  return mos ?? (vmaf == null ? null : 1 + vmaf / 25);
}

function isWorse(one, other) {
  return one.rank === other.rank ? one.mos < other.mos - MOS_MARGIN : one.rank < other.rank;
}
