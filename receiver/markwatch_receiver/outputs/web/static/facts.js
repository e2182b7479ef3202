// A stream's present figures, as terms and values.

import { UNKNOWN, figure } from "./format.js";

export function factsOf(stream) {
  const count = (name) => stream.frames?.[name].toLocaleString() ?? UNKNOWN;
  return [
    ["MOS, 1 to 5", figure(stream.mos)],
    ["PSNR", figure(stream.psnr_db, 1, " dB")],
    ["Worst in 30 s", figure(stream.psnr_min_db, 1, " dB")],
    ["Watson distance", figure(stream.watson_distance, 2)],
    ["Delay", figure(stream.delay_seconds, 2, " s")],
    ["Size", stream.width == null ? UNKNOWN : `${stream.width}×${stream.height}`],
    ["Mark", stream.mark ?? UNKNOWN],
    ["Method", stream.method ?? UNKNOWN],
    ["Frames lost", count("lost")],
    ["Damaged", count("damaged")],
    ["Packets lost", stream.packets?.lost.toLocaleString() ?? UNKNOWN],
    ["Skipped", count("skipped")],
    ["Rejected", count("rejected")],
  ];
}
