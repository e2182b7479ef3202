// What the page shows lives in the URL's fragment, so that every view can be linked to.

const FLAGS = ["faults", "incidents"];
const TEXTS = ["stream", "span", "incident", "only", "alarm", "state"];

export function currentRoute() {
  const fields = new URLSearchParams(location.hash.slice(1));
  const time = (name) => (/^\d{1,11}$/.test(fields.get(name)) ? Number(fields.get(name)) : null);
  return {
    ...Object.fromEntries(FLAGS.map((name) => [name, fields.has(name)])),
    ...Object.fromEntries(TEXTS.map((name) => [name, fields.get(name)])),
    start: time("start"),
    end: time("end"),
  };
}

export function linkTo(route) {
  const given = Object.entries(route).filter(([name, v]) => v != null && !FLAGS.includes(name));
  const parts = [...FLAGS.filter((name) => route[name]), `${new URLSearchParams(given)}`];
  return `#${parts.filter(Boolean).join("&")}`;
}

/** The charts around an incident. Where that reaches the present, they follow it. */
export function linkToCharts({ stream, start_time: start, end_time: end }, now) {
  const margin = end === null ? 60 : Math.max((end - start) / 2, 30);
  const until = end === null || end + margin > now ? null : Math.ceil(end + margin);
  return linkTo({ stream, start: Math.max(Math.floor(start - margin), 0), end: until });
}
