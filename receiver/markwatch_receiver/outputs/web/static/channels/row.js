// One channel: its faults, each told once, and its probes in the chain's order.

import { Planner } from "../planned/planner.js";
import { arrange, html, setText } from "../shared/dom.js";
import { Alarms } from "../stream/alarms.js";
import { Stop } from "./stop.js";

const TAP = "The tap listens to the source, and sends digests for the probes to measure against.";

export class Row {
  #faults = new Alarms();
  #planner;
  #stops = new Map();
  #lanes = [];
  #chain = html("div.lanes");

  constructor(name) {
    this.#planner = new Planner({ channel: name });
    const head = html("header", html("h2", html("bdi", name)), this.#planner.button);
    const notices = html("div.faults", this.#faults, this.#planner);
    this.element = html("section.channel", { "aria-label": name }, head, this.#chain, notices);
  }

  updateHead({ state, faults, planned }, { time, lost }) {
    this.element.dataset.state = state;
    this.#faults.update(faults, !lost);
    this.#planner.update(planned, time);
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
      lane.start.title = from == null && channel.head_end ? TAP : "";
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
