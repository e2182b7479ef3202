// Round values for a chart's axes.

import { dayOf, minuteOf } from "./format.js";

const MINUTES = [1, 2, 5, 10, 15, 30, 60, 120, 180, 360, 720, 1440, 2880, 7200, 14400];

/** At least `minSpan` is covered, so that noise does not look like a swing. */
export function valueTicks(values, minSpan) {
  const [least, most] = values.length ? [Math.min(...values), Math.max(...values)] : [30, 50];
  const margin = Math.max(minSpan - (most - least), 0) / 2;
  const step = most - least > 20 ? 10 : 5;
  const [first, last] = [Math.floor((least - margin) / step), Math.ceil((most + margin) / step)];
  return Array.from({ length: last - first + 1 }, (_, index) => (first + index) * step);
}

export function timeTicks(start, end, most) {
  const step =
    60 * (MINUTES.find((minutes) => (end - start) / (60 * minutes) <= most) ?? MINUTES.at(-1));
  const tick = new Date(start * 1000);
  tick.setHours(0, 0, 0, 0);
  const ticks = [];
  // Steps of the local clock keep the ticks round across a change to summer time.
  for (; tick / 1000 <= end; tick.setSeconds(step)) {
    const time = tick / 1000;
    if (time >= start) ticks.push({ time, label: (step >= 86400 ? dayOf : minuteOf)(time) });
  }
  return ticks;
}
