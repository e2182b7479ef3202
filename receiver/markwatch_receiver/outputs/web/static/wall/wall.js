// The wall: a tile for each stream, worst first.

import { needsAttention } from "../shared/condition.js";
import { arrange, html, setText } from "../shared/dom.js";
import { counted, sentence } from "../shared/format.js";
import { Order } from "./order.js";
import { linkTo } from "../shared/route.js";
import { Tile } from "./tile.js";

const MIN_WIDTH = 168;
const MAX_WIDTH = 960;

export class Wall {
  #order = new Order();
  #tiles = new Map();
  #streams = [];
  #answer = null;
  #grid = html("div.tiles");
  #headline = html("h1");
  #detail = html("p");
  #empty = html("div.empty", this.#headline, this.#detail);
  #notice = html("p.notice", { "data-tone": "warning" });
  element = html("div.wall", this.#notice, this.#grid, this.#empty);

  update(answer, route) {
    if (answer !== this.#answer) this.#take(answer);
    const shown = this.#streams.filter((stream) => !route.faults || needsAttention(stream));
    const tiles = shown.map(({ stream }) => this.#tiles.get(stream));
    shown.forEach((stream, place) => {
      const link = linkTo({ faults: route.faults, stream: stream.stream });
      tiles[place].update(stream, answer.time, link);
    });
    arrange(this.#grid, tiles);
    setText(this.#notice, answer.unreachable.map(({ reason }) => sentence(reason)).join("\n"));
    this.#empty.hidden = shown.length > 0;
    if (shown.length) this.#fit(shown.length);
    else this.#explain(answer);
    shown.forEach((stream, place) => tiles[place].updatePicture(stream, answer.time));
  }

  #take(answer) {
    this.#answer = answer;
    this.#streams = this.#order.sorted(answer.streams);
    const tileOf = (name) => this.#tiles.get(name) ?? new Tile(name);
    this.#tiles = new Map(answer.streams.map(({ stream }) => [stream, tileOf(stream)]));
  }

  #fit(count) {
    const gap = parseFloat(getComputedStyle(this.#grid).columnGap);
    const margin = parseFloat(getComputedStyle(this.element.parentElement).paddingBottom);
    const height = innerHeight - (this.#grid.getBoundingClientRect().top + scrollY) - margin;
    const { columns, size } = fit(count, this.element.clientWidth, height, gap);
    this.#grid.style.setProperty("--columns", columns);
    this.#grid.style.setProperty("--size", `${size}px`);
  }

  #explain({ streams, ready, lost, unreachable }) {
    let words = ["No streams yet", "A stream appears here when its first frame arrives."];
    if (lost) words = ["Nothing is known", "The page keeps trying to reach the receiver."];
    else if (streams.length)
      words = ["No faults", `Watching ${counted(streams.length, "stream")}.`];
    else if (!ready) words = ["The receiver is starting", "Its first start takes the longest."];
    else if (unreachable.length) words = ["No sender can be reached", "The receiver keeps trying."];
    setText(this.#headline, words[0]);
    setText(this.#detail, words[1]);
  }
}

/** The largest tiles that show every stream without scrolling. They are square, as in wall.css. */
function fit(count, width, height, gap) {
  const most = Math.max(Math.floor((width + gap) / (MIN_WIDTH + gap)), 1);
  const across = (columns) => (width + gap) / columns - gap;
  let best = null;
  for (let columns = 1; columns <= most; columns++) {
    const down = (height + gap) / Math.ceil(count / columns) - gap;
    const size = Math.floor(Math.min(across(columns), down, MAX_WIDTH));
    if (size >= MIN_WIDTH && size > (best?.size ?? 0)) best = { columns, size };
  }
  return best ?? { columns: most, size: Math.floor(across(most)) };
}
