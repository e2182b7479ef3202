// One stream on the wall.

import { apiUrl } from "./api.js";
import { Badge } from "./badge.js";
import { conditionOf } from "./condition.js";
import { html, setText } from "./dom.js";
import { figure } from "./format.js";
import { Screen, thumbnailState } from "./screen.js";

export class Tile {
  #badge = new Badge();
  #mos = html("b", { class: "mos" });
  #psnr = html("b", { class: "psnr" });
  #upstream = html("span", { class: "upstream", hidden: "" }, "Damage upstream");
  #screen;

  constructor(name) {
    this.#screen = new Screen(apiUrl("thumbnail", { stream: name }), "The latest picture");
    this.element = html(
      "a",
      { class: "tile" },
      html(
        "div",
        { class: "face" },
        html("h2", { title: name }, html("bdi", {}, name)),
        this.#badge.element,
        html(
          "p",
          { class: "figures" },
          html("span", {}, html("small", {}, "MOS "), this.#mos),
          html("span", {}, html("small", {}, "PSNR "), this.#psnr, html("small", {}, " dB")),
        ),
        this.#screen.element,
        this.#upstream,
      ),
    );
  }

  update(stream, now, link) {
    this.element.setAttribute("href", link);
    this.element.dataset.tone = conditionOf(stream).tone;
    this.#badge.update(stream, now);
    setText(this.#mos, figure(stream.mos));
    setText(this.#psnr, figure(stream.psnr_db));
    this.#upstream.hidden = !stream.upstream_damage;
  }

  /** Apart from `update` because it reads the layout, which is cheap only once all is written. */
  updatePicture(stream, now) {
    this.#screen.update(thumbnailState(stream, now));
  }
}
