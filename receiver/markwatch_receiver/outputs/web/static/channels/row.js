// One channel: its faults, each told once, and its probes in the chain's order.

import { arrange, html, setText } from "../shared/dom.js";
import { Alarm } from "../stream/alarms.js";
import { Stop } from "./stop.js";

export class Row {
  #faults = new Map();
  #stops = new Map();
  #lanes = [];
  #notices = html("div.faults");
  #chain = html("div.chain");

  constructor(name) {
    const title = html("h2", html("bdi", name));
    this.element = html(
      "section.channel",
      { "aria-label": name },
      title,
      this.#chain,
      this.#notices,
    );
  }

  updateHead({ state, faults }) {
    this.element.dataset.state = state;
    this.#faults = new Map(
      faults.map((one) => [one.id, this.#faults.get(one.id) ?? new Alarm(one)]),
    );
    for (const fault of faults) this.#faults.get(fault.id).update(fault);
    arrange(this.#notices, [...this.#faults.values()]);
  }

  /** Gives its stops, whose pictures are updated once all is written. */
  updatePoints(channel, now) {
    const probes = new Map();
    for (const point of channel.points)
      probes.set(point.probe, [...(probes.get(point.probe) ?? []), point]);
    this.#stops = new Map([...probes.keys()].map((x) => [x, this.#stops.get(x) ?? new Stop(x)]));
    const blamed = blamedHops(channel.faults, probes);
    for (const [probe, points] of probes)
      this.#stops.get(probe).update(points, blamed.get(probe), now);

    const lanes = lanesOf(probes).map(({ from, along }, place) => {
      const lane = (this.#lanes[place] ??= { start: html("p.start"), element: html("div.lane") });
      setText(lane.start, from ?? (channel.head_end ? "tap" : "source"));
      arrange(lane.element, [lane.start, ...along.map((probe) => this.#stops.get(probe))]);
      return lane;
    });
    arrange(this.#chain, lanes);
    return [...this.#stops.values()];
  }
}

/** A branch gets a lane of its own, which starts at the probe where it leaves the chain. */
function lanesOf(probes) {
  const lanes = [];
  for (const [probe, [{ after }]] of probes) {
    const lane = lanes.find(({ along }) => along.at(-1) === after);
    if (lane) lane.along.push(probe);
    else lanes.push({ from: after, along: [probe] });
  }
  return lanes;
}

/** For each probe, the worst fault on the hop into it. One may span probes that are unknown. */
function blamedHops(faults, probes) {
  const blamed = new Map();
  for (const fault of faults.toReversed()) {
    let probe = fault.to_probe;
    for (; probes.has(probe) && probe !== fault.from_probe; probe = probes.get(probe)[0].after)
      blamed.set(probe, fault);
  }
  return blamed;
}
