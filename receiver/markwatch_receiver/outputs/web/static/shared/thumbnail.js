// A picture that keeps itself fresh while it is in view, and is marked as old when it is not live.

import { request } from "./api.js";
import { html, setText } from "./dom.js";
import { duration } from "./format.js";

// A browser opens six connections to a host. Pictures must leave some for the figures.
const MAX_LOADING = 3;
const TIMEOUT_SECONDS = 5;
const STALE_MS = 15000;

const waiting = new Set();
let loading = 0;

function loadNext() {
  for (const load of waiting) {
    if (loading >= MAX_LOADING) return;
    waiting.delete(load);
    loading++;
    load().finally(() => {
      loading--;
      loadNext();
    });
  }
}

export class Thumbnail {
  #canvas = html("canvas", { role: "img", width: 0, height: 0 });
  #note = html("span.note");
  #url;
  #drawn = null;
  #busy = false;
  #live = false;
  #why = "";
  element = html("div.screen", this.#canvas, this.#note);

  constructor(url, description) {
    this.#url = url;
    this.#canvas.setAttribute("aria-label", description);
  }

  /** `exists`: the receiver may have a picture. `why`: what to say over one that is not live. */
  update({ live, exists, why }) {
    if (live && !this.#live) this.#drawn &&= -Infinity; // it dates from before the break
    this.#live = live;
    this.#why = why;
    if (exists && (live || this.#drawn === null) && !this.#busy && this.#inView()) {
      this.#busy = true;
      waiting.add(() => this.#load());
      loadNext();
    }
    this.#mark();
  }

  #inView() {
    const { top, bottom } = this.element.getBoundingClientRect();
    return this.element.isConnected && bottom > -innerHeight / 2 && top < 1.5 * innerHeight;
  }

  async #load() {
    try {
      const response = await request(this.#url, TIMEOUT_SECONDS);
      if (response.status === 200) this.#draw(await createImageBitmap(await response.blob()));
    } catch {
      // The next update tries again, and meanwhile the picture ages into "old".
    }
    this.#busy = false;
    this.#mark();
  }

  #draw(bitmap) {
    Object.assign(this.#canvas, { width: bitmap.width, height: bitmap.height });
    this.#canvas.getContext("2d").drawImage(bitmap, 0, 0);
    bitmap.close();
    this.#drawn = Date.now();
  }

  #mark() {
    const fresh = this.#live && this.#drawn !== null && Date.now() - this.#drawn < STALE_MS;
    this.element.dataset.live = fresh;
    setText(this.#note, fresh ? "" : this.#live ? "Waiting for a picture" : this.#why);
  }
}

/** How a stream's thumbnail is to be shown. */
export function thumbnailState(stream, now) {
  const taken = stream.thumbnail_time;
  const none = stream.is_radio ? "Radio" : "No picture";
  const why = taken == null ? none : `Last seen ${duration(now - taken)} ago`;
  return { live: stream.width != null, exists: taken != null, why: stream.lost ? "Not live" : why };
}
