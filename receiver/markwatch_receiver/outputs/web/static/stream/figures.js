// A stream's present figures. A row that has been shown stays, with a dash while it is unknown.

import { html, panel, setFacts, setText } from "../shared/dom.js";
import { leadsWithMos } from "../shared/evidence.js";
import { factsOf } from "../shared/facts.js";
import { soundFactsOf, soundNoteOf } from "../shared/sound.js";

export class Figures {
  #seen = { vmaf: false, mosAlone: false, sound: false, radio: false };
  #facts = html("dl.facts");
  #note = html("p.remark");
  element = panel("Now", "now", this.#facts, this.#note);

  update(stream) {
    const seen = this.#seen;
    seen.vmaf ||= stream.vmaf != null;
    seen.mosAlone ||= leadsWithMos(stream);
    seen.sound ||= stream.has_sound;
    if (stream.up) seen.radio = stream.is_radio;
    setFacts(this.#facts, [
      ...(seen.radio ? [] : factsOf(stream, seen.mosAlone && !seen.vmaf)),
      ...(seen.sound ? soundFactsOf(stream) : []),
    ]);
    const note = stream.figures_note && `On the figures: ${stream.figures_note}.`;
    setText(this.#note, [note, soundNoteOf(stream)].filter(Boolean).join(" "));
  }
}
