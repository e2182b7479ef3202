// The incidents of all streams, newest first. A row leads to its stream's charts at that time.

import { merged, titleOf, updateTexts } from "./text.js";
import { IS_WALL, getJson, Refresher } from "../shared/api.js";
import { ALARMS, describe } from "../shared/condition.js";
import { arrange, html, setText } from "../shared/dom.js";
import { momentOf } from "../shared/format.js";
import { currentRoute, linkTo, linkToCharts } from "../shared/route.js";
import { SpanSwitch } from "../shared/time_range.js";

const MOST = 300;
const REFRESH_SECONDS = 5;
const STATES = new Map([
  ["open", { label: "Ongoing", fits: ({ isActive }) => isActive }],
  ["new", { label: "Not acknowledged", fits: ({ note }) => note === null }],
  ["seen", { label: "Acknowledged", fits: ({ note }) => note !== null }],
]);

const NOUN = IS_WALL ? "Channel" : "Stream";
const nameOf = (one) => (IS_WALL && one.channel) || one.stream;

export class IncidentList {
  #only = new Filter("only", NOUN, `All ${NOUN.toLowerCase()}s`);
  #alarm = new Filter("alarm", "Alarm", "All alarms");
  #state = new Filter("state", "State", "Any state");
  #span = new SpanSwitch("24h");
  #list = html("div.rows");
  #caption = html("p.remark");
  #refresher = new Refresher();
  #rows = new Map();
  #stored = [];
  #remark = null;
  #latest = null;
  element = html(
    "div.incident-list",
    html("header", html("h1", "Incidents"), this.#only, this.#alarm, this.#state, this.#span),
    this.#list,
    this.#caption,
  );

  update(answer, route) {
    this.#latest = { answer, route };
    this.#render();
    if (answer.lost) return;
    const question = { ...this.#span.period(route), limit: MOST };
    if (route.only !== null) question.stream = route.only;
    if (route.alarm !== null) question.alarm = route.alarm;
    const ask = () => [getJson("incidents", question)];
    // An alarm that ends is asked for at once, or its row would be missing for a while.
    const active = answer.streams.flatMap(({ alarms }) => alarms.map(({ id }) => id));
    this.#refresher.refresh([question, active], answer.time, REFRESH_SECONDS, ask, (found) => {
      this.#stored = found.value?.incidents ?? [];
      this.#remark = this.#stored.length === MOST ? `Only the latest ${MOST} are searched.` : "";
      if (found.reason) this.#remark = `Past incidents cannot be shown: ${found.reason.message}.`;
      this.#render();
    });
  }

  #render() {
    const { answer, route } = this.#latest;
    const names = new Set([...answer.streams, ...this.#stored].map(nameOf));
    this.#only.update(route, [...names].sort(), (name) => name);
    this.#alarm.update(route, ALARMS, (name) => describe(name).label);
    this.#state.update(route, [...STATES.keys()], (name) => STATES.get(name)?.label ?? name);
    this.#span.update(route);

    const active = answer.streams.flatMap(({ alarms }) => alarms);
    const shown = merged(active, this.#stored)
      .filter((one) => (route.only ?? nameOf(one)) === nameOf(one))
      .filter(({ alarm }) => (route.alarm ?? alarm) === alarm)
      .filter(STATES.get(route.state)?.fits ?? Boolean)
      .sort((a, b) => b.start_time - a.start_time);
    this.#rows = new Map(shown.map((one) => [one.id, this.#rows.get(one.id) ?? rowOf(one)]));
    for (const incident of shown) {
      const row = this.#rows.get(incident.id);
      row.setAttribute("href", (incident.receiver_url ?? "") + linkToCharts(incident, answer.time));
      updateTexts(row, incident, answer.time);
    }
    arrange(this.#list, [...this.#rows.values()]);
    const none = shown.length || this.#remark === null ? "" : "No incident fits.";
    setText(this.#caption, this.#remark || none);
  }
}

function rowOf(incident) {
  return html(
    "a.row",
    html("span", momentOf(incident.start_time)),
    html("b", html("bdi", nameOf(incident))),
    titleOf(incident),
    html("span.length"),
    html("div", html("p.where"), html("p.cause"), html("p.seen")),
  );
}

/** A choice of one field of the route. */
class Filter {
  #field;
  #all;
  #shown = null;

  constructor(field, label, all) {
    this.#field = field;
    this.#all = all;
    this.element = html("select", { "aria-label": label });
    this.element.addEventListener("change", () => {
      location.hash = linkTo({ ...currentRoute(), [field]: this.element.value || null });
    });
  }

  update(route, choices, labelOf) {
    const chosen = route[this.#field];
    const values = [...new Set([...choices, chosen ?? []].flat())];
    const key = JSON.stringify([values, chosen]);
    if (key === this.#shown) return;
    this.#shown = key;
    this.element.replaceChildren(
      html("option", { value: "" }, this.#all),
      ...values.map((value) => html("option", { value }, labelOf(value))),
    );
    this.element.value = chosen ?? "";
  }
}
