// The whole chain beside its last hop, which tells where the damage was done.

import { html, panel, setText } from "../shared/dom.js";
import { figure } from "../shared/format.js";
import { reveal } from "../shared/steady.js";
import { Meter } from "./meter.js";

const SCALE_DB = [15, 60];
const FINDINGS = {
  true: "The damage is upstream of the last encoder.",
  false: "The last encoder accounts for the loss.",
};

export class Chain {
  #whole = new Meter("Whole chain", "whole", ...SCALE_DB);
  #hop = new Meter("Last hop alone", "hop", ...SCALE_DB);
  #finding = html("p.finding");
  element = panel("Where the loss is", "chain", this.#finding, this.#whole, this.#hop);

  /** It shows only where the evidence can tell the two apart. */
  update(stream) {
    const isKnown = stream.upstream_damage != null && stream.psnr_db != null;
    const known = isKnown ? stream : {};
    const { psnr_db: whole, psnr_low_db: low, psnr_high_db: high, last_hop_psnr_db: hop } = known;
    reveal(this.element, isKnown);
    this.#whole.update(whole, figure(whole, 1, " dB"), low, high);
    this.#hop.update(hop, figure(hop, 1, " dB"));
    setText(this.#finding, FINDINGS[known.upstream_damage] ?? "Not known at the moment.");
  }
}
