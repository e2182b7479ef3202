// Numbers and times as text. Times are in the browser's zone.

export const UNKNOWN = "–";

const CLOCK = { hour: "2-digit", minute: "2-digit", hourCycle: "h23" };
const DAY = { day: "numeric", month: "short" };
const formatter = (options) => {
  const format = new Intl.DateTimeFormat(undefined, options);
  return (unixSeconds) => format.format(unixSeconds * 1000);
};

export const minuteOf = formatter(CLOCK);
export const secondOf = formatter({ ...CLOCK, second: "2-digit" });
export const dayOf = formatter(DAY);
export const momentOf = formatter({ ...DAY, ...CLOCK, second: "2-digit" });

/** The time of day, with its day too unless that is within half a day of now. */
export function timeAhead(time, now) {
  return Math.abs(time - now) < 43200 ? minuteOf(time) : `${dayOf(time)}, ${minuteOf(time)}`;
}

/** A name of the API that the page has no words for, as a later release may bring. */
export function inWords(name) {
  return name.replaceAll("_", " ");
}

export function figure(value, decimals = 1, unit = "") {
  return value == null ? UNKNOWN : value.toFixed(decimals) + unit;
}

export function duration(seconds) {
  const whole = Math.max(Math.floor(seconds), 0);
  const [minutes, hours, days] = [60, 3600, 86400].map((unit) => Math.floor(whole / unit));
  if (days) return `${days} d ${hours % 24} h`;
  if (hours) return `${hours} h ${minutes % 60} min`;
  return minutes ? `${minutes} min` : `${whole} s`;
}

/** The two largest units, rounded down, as an incident's cause and a report give a length. */
export function exactDuration(seconds) {
  const whole = Math.max(Math.floor(Number(seconds.toFixed(3))), 0);
  const counts = [whole / 86400, (whole / 3600) % 24, (whole / 60) % 60, whole % 60].map(
    Math.floor,
  );
  const parts = ["d", "h", "min", "s"].map((unit, n) => counts[n] && `${counts[n]} ${unit}`);
  const first = parts.findIndex(Boolean);
  return first < 0
    ? "0 s"
    : parts
        .slice(first, first + 2)
        .filter(Boolean)
        .join(" ");
}

export function counted(count, noun) {
  return `${count} ${noun}${count === 1 ? "" : "s"}`;
}

export function bitrate(bitsPerSecond) {
  if (bitsPerSecond == null) return UNKNOWN;
  if (bitsPerSecond < 1e6) return figure(bitsPerSecond / 1e3, 0, " kbit/s");
  return figure(bitsPerSecond / 1e6, 1, " Mbit/s");
}

/** A cause as it stands alone. One that begins with an address is left as it is. */
export function sentence(text) {
  return text?.replace(/^[a-z](?=[a-z']* )/, (first) => first.toUpperCase()) ?? "";
}
