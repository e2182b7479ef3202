// Keeps a page from jumping about while figures come and go.

const revealed = new WeakSet();

/** Hides a part until it first has something to say. From then on it keeps its place. */
export function reveal(element, isWanted) {
  if (isWanted) revealed.add(element);
  element.hidden = !revealed.has(element);
}

/** Lets parts grow, but shrink again only when the window's width changes or on `release`. */
export class HeightKeeper {
  #elements;
  #width = null;

  constructor(...elements) {
    this.#elements = elements;
  }

  /** Call it once all is written, since it reads the layout. */
  keep() {
    if (this.#width !== innerWidth) this.release();
    this.#width = innerWidth;
    const heights = this.#elements.map((element) => element.getBoundingClientRect().height);
    this.#elements.forEach(({ style }, place) => (style.minHeight = `${heights[place]}px`));
  }

  release() {
    for (const { style } of this.#elements) style.minHeight = "";
  }
}
