// The whole chain beside its last hop, which tells where the damage was done.

import { html, panel, setText } from "./dom.js";
import { figure } from "./format.js";
import { Meter } from "./meter.js";

const SCALE_DB = [15, 60];

export class Chain {
  #whole = new Meter("Whole chain", "whole", ...SCALE_DB);
  #hop = new Meter("Last hop alone", "hop", ...SCALE_DB);
  #finding = html("p", { class: "finding" });
  #interval = html("p", { class: "remark" });
  element = panel(
    "Where the loss is",
    "chain",
    this.#finding,
    this.#whole.element,
    this.#hop.element,
    this.#interval,
  );

  update(stream) {
    const { psnr_db: whole, psnr_low_db: low, psnr_high_db: high, last_hop_psnr_db: hop } = stream;
    this.#whole.update(whole, figure(whole, 1, " dB"), low, high);
    this.#hop.update(hop, figure(hop, 1, " dB"));
    setText(this.#finding, findingOf(stream));
    const interval = `The chain's 90 % interval is ${figure(low)} to ${figure(high)} dB.`;
    setText(this.#interval, low == null || high == null ? "" : interval);
  }
}

function findingOf({ psnr_db, last_hop_psnr_db, upstream_damage }) {
  if (psnr_db == null) return "Unknown: there is no estimate.";
  if (upstream_damage) return "The damage is upstream of the last encoder.";
  if (last_hop_psnr_db == null) return "Unknown: only a stream of JPEGs shows its last hop.";
  if (upstream_damage == null) return "Unknown: only the last hop can be seen.";
  return "The last encoder accounts for the loss.";
}
