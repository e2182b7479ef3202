// The incidents of all streams, newest first, a page at a time. The server does the filtering.

import { Filter } from "./filter.js";
import { IncidentRow } from "./row.js";
import { merged, nameOf } from "./text.js";
import { IS_WALL, getJson, Refresher } from "../shared/api.js";
import { ALARMS, describe } from "../shared/condition.js";
import { arrange, html, setText } from "../shared/dom.js";
import { momentOf } from "../shared/format.js";
import { hasDraft } from "../shared/forms.js";
import { linkTo } from "../shared/route.js";
import { SpanSwitch } from "../shared/time_range.js";

const PAGE = 100;
const REFRESH_SECONDS = 5;
const STATES = new Map([
  ["open", { label: "Ongoing", asks: { state: "open" } }],
  ["ended", { label: "Ended", asks: { state: "ended" } }],
  ["interrupted", { label: "End not seen", asks: { state: "interrupted" } }],
  ["new", { label: "Not acknowledged", asks: { acknowledged: false } }],
  ["seen", { label: "Acknowledged", asks: { acknowledged: true } }],
]);
const NOUN = IS_WALL ? "Channel" : "Stream";

export class IncidentList {
  #only = new Filter("only", NOUN, `All ${NOUN.toLowerCase()}s`);
  #alarm = new Filter("alarm", "Alarm", "All alarms");
  #state = new Filter("state", "State", "Any state");
  #span = new SpanSwitch("24h");
  #period = html("p.remark");
  #missing = html("p.notice", { "data-tone": "warning" });
  #list = html("div.rows");
  #caption = html("p.remark");
  #newest = html("a.button", "‹ Newest");
  #older = html("a.button", "Older ›");
  #refresher = new Refresher();
  #rows = new Map();
  #question = null;
  #found = null;
  #failure = null;
  #latest = null;
  element = html(
    "div.incident-list",
    html("header", html("h1", "Incidents"), this.#only, this.#alarm, this.#state, this.#span),
    this.#period,
    this.#missing,
    this.#list,
    this.#caption,
    html("nav.pages", { "aria-label": "Pages" }, this.#newest, this.#older),
  );

  update(answer, route) {
    const question = this.#questionOf(route);
    if (JSON.stringify(question) !== JSON.stringify(this.#question)) {
      this.#found = this.#failure = null;
      this.#rows.clear();
      this.#refresher = new Refresher();
      scrollTo(0, 0);
    }
    this.#question = question;
    const active = answer.streams.flatMap(({ alarms }) => alarms);
    this.#latest = { answer, active, route };
    this.#render();
    if (!answer.lost) this.#refresh(answer.time, active);
  }

  #questionOf(route) {
    const { only: stream, alarm, state, before } = route;
    const filters = { stream, alarm, ...STATES.get(state)?.asks };
    return { ...this.#span.period(route), ...filters, before, limit: PAGE };
  }

  #refresh(now, active) {
    const refresher = this.#refresher;
    const ask = () => [getJson("incidents", this.#question)];
    // An alarm that ends is asked for at once, or its row would be out of date for a while.
    const key = active.map(({ id }) => id).sort();
    refresher.refresh(key, now, REFRESH_SECONDS, ask, ({ value, reason }) => {
      if (refresher !== this.#refresher) return;
      this.#found = value ?? this.#found;
      this.#failure = reason?.message ?? null;
      this.#render();
    });
  }

  #render() {
    const { answer, route } = this.#latest;
    const { incidents: stored = [], next = null, left_out: leftOut = [] } = this.#found ?? {};
    const names = new Set([...answer.streams, ...stored].map(nameOf));
    this.#only.update(route, [...names].sort(), (name) => name);
    this.#alarm.update(route, ALARMS, (name) => describe(name).label);
    this.#state.update(route, [...STATES.keys()], (name) => STATES.get(name)?.label ?? name);
    this.#span.update(route);
    setText(this.#period, periodOf(route));

    const shown = this.#incidents(stored, next);
    const rowOf = (one) => [one.id, this.#rows.get(one.id) ?? new IncidentRow(one)];
    this.#rows = new Map(shown.map(rowOf));
    for (const incident of shown) this.#rows.get(incident.id).update(incident, answer.time);
    arrange(this.#list, [...this.#rows.values()]);

    const gaps = leftOut.map(
      ({ probe, reason }) => `The history of ${probe} is missing: ${reason}.`,
    );
    if (this.#failure) gaps.push(`Past incidents cannot be read: ${this.#failure}.`);
    setText(this.#missing, gaps.join("\n"));
    setText(this.#caption, this.#captionOf(shown.length, leftOut.length));
    this.#newest.hidden = route.before === null;
    this.#newest.setAttribute("href", linkTo({ ...route, before: null }));
    this.#older.hidden = next === null;
    this.#older.setAttribute("href", linkTo({ ...route, before: next }));
  }

  /** The stored page, the active alarms that belong on it, and any row that is being written in. */
  #incidents(stored, next) {
    const { active, route } = this.#latest;
    const ids = new Set(stored.map(({ id }) => id));
    const oldest = next === null ? -Infinity : (stored.at(-1)?.start_time ?? Infinity);
    const belongs = (one) =>
      route.before === null && one.start_time >= oldest && fits(one, this.#question);
    const listed = merged(
      active.filter((one) => ids.has(one.id) || belongs(one)),
      stored,
    );
    const unlisted = ({ incident }) => !listed.some(({ id }) => id === incident.id);
    const kept = [...this.#rows.values()].filter(hasDraft).filter(unlisted);
    const asItIs = ({ incident }) => {
      const live = active.find(({ id }) => id === incident.id);
      return { ...(live ?? incident), isActive: Boolean(live) };
    };
    return [...listed, ...kept.map(asItIs)].sort((a, b) => b.start_time - a.start_time);
  }

  #captionOf(shown, leftOut) {
    if (this.#failure || this.#latest.answer.lost) return "";
    if (this.#found === null) return "Loading…";
    if (shown) return "";
    return leftOut ? "No incident fits in the histories that were read." : "No incident fits.";
  }
}

/** Whether the server would give an active alarm in answer to the question. */
function fits(incident, { stream, alarm, state, acknowledged, end }) {
  const isSeen = incident.acknowledged_time !== null;
  return (
    (stream ?? nameOf(incident)) === nameOf(incident) &&
    (alarm ?? incident.alarm) === incident.alarm &&
    (state ?? "open") === "open" &&
    (acknowledged ?? isSeen) === isSeen &&
    incident.start_time < (end ?? Infinity)
  );
}

function periodOf({ start, end }) {
  if (start === null) return "";
  return `From ${momentOf(start)} to ${end === null ? "now" : momentOf(end)}.`;
}
