// Says what is planned for a stream or a channel, and lets an operator start or end a period.

import { describePlanned } from "../shared/condition.js";
import { html, setText } from "../shared/dom.js";
import { NoteField, Submitter } from "../shared/forms.js";

const UNITS = { minutes: 60, hours: 3600, days: 86400 };
const MOST_DAYS = 31;
const LENGTH = { type: "number", min: 1, value: 30, required: "", "aria-label": "Length" };

export class Planner {
  #own;
  #channel = null;
  #note;
  #told = html("p.cause");
  #end = html("button.button", "End now");
  #endChannel = html("button.button", "End for the channel");
  #notice = html("div.notice", { "data-tone": "planned" }, this.#told, this.#end, this.#endChannel);
  #channelOption = html("option", { value: "channel" });
  #scope = html(
    "select",
    { "aria-label": "Applies to" },
    html("option", { value: "stream" }, "This stream"),
    this.#channelOption,
  );
  #length = html("input.length", LENGTH);
  #unit = html(
    "select",
    { "aria-label": "Unit" },
    ...Object.entries(UNITS).map(([name, value]) => html("option", { value }, name)),
  );
  #form = html("form.notice", { "data-tone": "planned", hidden: "" });
  #submitter = new Submitter(this.#form);
  /** It unfolds the form, and is apart so that each view can place it. */
  button = html("button.button.plan", { "aria-expanded": false }, "Plan a period");
  element = html("div.planner", this.#notice, this.#form, this.#submitter);

  /** `own` is `{stream}` or `{channel}`, as the API takes it. */
  constructor(own) {
    this.#own = own;
    this.#note = new NoteField(JSON.stringify(own), "Reason", "Why, as in “Transmitter work”");
    const cancel = html("button.button", { type: "button" }, "Cancel");
    const length = html("span", "Raise no alarm for", this.#length, this.#unit);
    const buttons = html("span", html("button.button", "Start"), cancel);
    this.#form.append(length, this.#scope, this.#note.element, buttons);
    this.#unfold(this.#note.text !== "");

    this.button.addEventListener("click", () => {
      this.#unfold(this.#form.hidden);
      this.#length.focus();
    });
    cancel.addEventListener("click", () => {
      this.#submitter.say("");
      this.#finish();
    });
    this.#form.addEventListener("submit", (event) => {
      event.preventDefault();
      this.#start();
    });
    this.#end.addEventListener("click", () => this.#stop(own));
    this.#endChannel.addEventListener("click", () => this.#stop({ channel: this.#channel }));
  }

  /** `channel`: of a stream that shares it with others, and so may be planned together. */
  update(planned, now, channel = null) {
    this.#channel = channel;
    this.#scope.hidden = channel === null;
    setText(this.#channelOption, `All of the channel ${channel ?? ""}`);
    this.#notice.hidden = !planned;
    if (!planned) return;
    const isConfigured = planned.id === null;
    const origin = isConfigured ? " It is set in the configuration." : "";
    setText(this.#told, describePlanned(planned, now) + origin);
    this.#end.hidden = isConfigured;
    this.#endChannel.hidden = isConfigured || channel === null;
  }

  async #start() {
    const seconds = this.#length.valueAsNumber * Number(this.#unit.value);
    if (seconds > MOST_DAYS * UNITS.days)
      return this.#submitter.say(`Not started: a period lasts at most ${MOST_DAYS} days.`);
    const isForChannel = this.#channel !== null && this.#scope.value === "channel";
    const body = {
      ...(isForChannel ? { channel: this.#channel } : this.#own),
      seconds,
      note: this.#note.text,
    };
    if (await this.#submitter.post("planned", body, "Not started")) this.#finish();
  }

  async #stop(target) {
    if (await this.#submitter.post("planned/end", target, "Not ended")) this.button.focus();
  }

  #finish() {
    this.#note.clear();
    this.#unfold(false);
    this.button.focus();
  }

  #unfold(isUnfolded) {
    this.#form.hidden = !isUnfolded;
    this.button.ariaExpanded = isUnfolded;
  }
}
