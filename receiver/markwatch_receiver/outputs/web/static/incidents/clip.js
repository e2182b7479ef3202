// An incident's clip: a player where the browser can play it, and a link to the file.

import { apiUrl, request } from "../shared/api.js";
import { html, setText } from "../shared/dom.js";

const REMUX_SECONDS = 70;

export class Clip {
  #id = null;
  element = html("div.clip", { hidden: "" });

  /** Leaves the player alone while the incident stays the same. `null` stops it. */
  update(incident) {
    const id = incident?.has_clip ? incident.id : null;
    if (id === this.#id) return;
    this.#id = id;
    this.element.querySelector("video")?.pause();
    this.element.hidden = id === null;
    this.element.replaceChildren(...(id === null ? [] : partsOf(id)));
  }
}

function partsOf(id) {
  const route = `incidents/${id}/clip`;
  const src = apiUrl(route, { format: "mp4" });
  const player = html("video.still", { controls: "", preload: "metadata", src });
  player.setAttribute("aria-label", "The incident's clip");
  const remark = html("span.remark", "From about 10 s before the fault, as it arrived.");
  const link = html("a.button", { href: apiUrl(route), download: "" }, "Download the clip");

  const giveUp = async () => {
    // Damage can stop a browser's decoder, and what it has played so far is still evidence.
    if (!player.currentTime) player.remove();
    const lead = player.currentTime ? "The browser cannot play on" : "This clip cannot play here";
    const refusal = await request(src, REMUX_SECONDS, { headers: { range: "bytes=0-0" } }).then(
      () => "",
      ({ message }) => ` (${message})`,
    );
    setText(remark, `${lead}${refusal}. Download it, and open it in VLC or ffplay.`);
  };
  player.addEventListener("error", giveUp, { once: true });
  return [player, html("footer", link, remark)];
}
