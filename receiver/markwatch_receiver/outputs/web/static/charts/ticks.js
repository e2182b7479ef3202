// Round values for a chart's axes.

import { dayOf, minuteOf, secondOf } from "../shared/format.js";

const SECONDS = [2, 5, 10, 15, 30];
const MINUTES = [1, 2, 5, 10, 15, 30, 60, 120, 180, 360, 720, 1440, 2880, 7200, 14400];

/** At least `minSpan` is covered, so that noise does not look like a swing. */
export function valueTicks(values, minSpan) {
  const [least, most] = values.length ? [Math.min(...values), Math.max(...values)] : [30, 50];
  const margin = Math.max(minSpan - (most - least), 0) / 2;
  const step = most - least > 20 ? 10 : 5;
  const [first, last] = [Math.floor((least - margin) / step), Math.ceil((most + margin) / step)];
  return Array.from({ length: last - first + 1 }, (_, index) => (first + index) * step);
}

/** To both sides of 0, with at least `least` on each. */
export function ticksAroundZero(values, least) {
  const most = ticksFromZero([least, ...values.map(Math.abs)]).at(-1);
  return [-most, -most / 2, 0, most / 2, most];
}

export function ticksFromZero(values) {
  const most = Math.max(...values, 0.01);
  const power = 10 ** Math.floor(Math.log10(most / 3));
  const step = power * [1, 2, 5, 10].find((factor) => most / (factor * power) <= 3);
  const length = Math.floor(most / step) + 2;
  return Array.from({ length }, (_, index) => Number((index * step).toPrecision(3)));
}

export function timeTicks(start, end, most) {
  const steps = [...SECONDS, ...MINUTES.map((minutes) => 60 * minutes)];
  const fits = (step) => (end - start) / step <= (step < 60 ? most / 1.4 : most);
  const step = steps.find(fits) ?? 86400 * Math.ceil((end - start) / most / 86400);
  const labelOf = step >= 86400 ? dayOf : step >= 60 ? minuteOf : secondOf;
  const tick = new Date(start * 1000);
  if (step < 60) tick.setSeconds(0, 0);
  else tick.setHours(0, 0, 0, 0);
  const ticks = [];
  // Steps of the local clock keep the ticks round across a change to summer time.
  for (; tick / 1000 <= end; tick.setSeconds(tick.getSeconds() + step)) {
    const time = tick / 1000;
    if (time >= start) ticks.push({ time, label: labelOf(time) });
  }
  return ticks;
}
