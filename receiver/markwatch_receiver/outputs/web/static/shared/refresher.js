// Asks the database again when the question changes, or the last answer is old enough.

export class Refresher {
  #asked = null;

  /** `show` gets the answer of `ask`, unless another question has been put meanwhile. */
  async refresh(question, now, pauseSeconds, ask, show) {
    const [key, last] = [JSON.stringify(question), this.#asked];
    if (last?.key === key && (last.pending || Math.abs(now - last.time) < pauseSeconds)) return;
    const asked = (this.#asked = { key, time: now, pending: true });
    const answers = await Promise.allSettled(ask());
    asked.pending = false;
    if (asked === this.#asked) show(...answers);
  }
}
