// What the page shows lives in the URL's fragment, so that every view can be linked to.

const FLAGS = ["faults", "incidents"];
const TEXTS = ["stream", "span", "incident", "only", "alarm", "state", "before"];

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

/** The charts around an incident, and the dialog of `incident`. Near the present, they follow it. */
export function linkToCharts({ stream, start_time: start, end_time: end }, now, incident = null) {
  const margin = end === null ? 60 : Math.max((end - start) / 2, 30);
  const until = end === null || end + margin > now ? null : Math.ceil(end + margin);
  return linkTo({ stream, start: Math.max(Math.floor(start - margin), 0), end: until, incident });
}

/** For a click on a link that opens a dialog. It marks the step, for `leaveOverlay` to undo. */
export function openAsOverlay(event) {
  if (event.ctrlKey || event.metaKey || event.shiftKey || event.altKey) return;
  event.preventDefault();
  location.hash = event.currentTarget.hash;
  history.replaceState({ isOverlay: true }, "");
}

/** Leaves no step behind on which Back would seem to do nothing. `link` is the view beneath. */
export function leaveOverlay(link) {
  if (history.state?.isOverlay) history.back();
  else location.replace(link);
}
