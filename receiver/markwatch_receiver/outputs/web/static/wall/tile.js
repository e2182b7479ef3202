// One stream on the wall.

import { apiUrl } from "../shared/api.js";
import { Badge } from "../shared/badge.js";
import { causeOf, conditionOf, describePlanned } from "../shared/condition.js";
import { html, setText } from "../shared/dom.js";
import { intervalOf, leadsWithMos, remarkOf, restsOn } from "../shared/evidence.js";
import { feedInBrief } from "../shared/facts.js";
import { figure } from "../shared/format.js";
import { explained } from "../shared/help.js";
import { Thumbnail, thumbnailState } from "../shared/thumbnail.js";
import { LevelMeter } from "../shared/sound.js";

export class Tile {
  #badge = new Badge();
  #leadName = html("small");
  #lead = html("b");
  #interval = html("small.range");
  #psnr = html("b.psnr", explained("PSNR"));
  #cause = html("p.cause");
  #remark = html("span.aside", { hidden: "" });
  #sound = new LevelMeter();
  #byMos = false;
  #screen;

  constructor(name) {
    this.#screen = new Thumbnail(apiUrl("thumbnail", { stream: name }), "The latest picture");
    this.#screen.element.append(this.#sound.element, this.#remark);
    const title = html("h2", { title: name }, html("bdi", name));
    const figures = html(
      "p.figures",
      html("span", this.#leadName, this.#lead, this.#interval),
      html("span", this.#psnr, html("small", " dB")),
    );
    const parts = [title, this.#badge, this.#cause, figures, this.#screen];
    this.element = html("a.tile", html("div.face", ...parts));
  }

  update(stream, now, link) {
    this.element.setAttribute("href", link);
    this.element.dataset.tone = conditionOf(stream).tone;
    this.#badge.update(stream, now);
    const planned = stream.state === "planned" && describePlanned(stream.planned, now);
    setText(this.#cause, causeOf(stream) || feedInBrief(stream));
    this.#cause.title = planned || this.#cause.textContent;
    this.#showLead(stream);
    this.element.querySelector(".figures").style.visibility = stream.is_radio ? "hidden" : "";
    this.#sound.update(stream);
    setText(this.#psnr, figure(stream.psnr_db));
    const { text, warns } = remarkOf(stream);
    setText(this.#remark, text);
    this.#remark.hidden = !text;
    this.#remark.dataset.warns = warns;
  }

  #showLead(stream) {
    // With no figure at all, the tile keeps the name of the one that it had.
    if (stream.vmaf != null || stream.mos != null) this.#byMos = leadsWithMos(stream);
    setText(this.#leadName, this.#byMos ? "MOS " : "VMAF ");
    this.#lead.title = explained(this.#byMos ? "MOS" : "VMAF").title;
    this.#lead.className = this.#byMos ? "lead mos" : "lead vmaf";
    setText(this.#lead, this.#byMos ? figure(stream.mos) : figure(stream.vmaf, 0));
    setText(this.#interval, intervalOf(stream, "–"));
    this.#interval.title = `The 90 % interval, from: ${restsOn(stream.vmaf_method)}`;
  }

  /** Apart from `update` because it reads the layout, which is cheap only once all is written. */
  updatePicture(stream, now) {
    this.#screen.update(thumbnailState(stream, now));
  }
}
