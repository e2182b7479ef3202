// A stream's present figures, as terms and values. The first two are set large.

import { digestState, intervalOf, leadsWithMos, restsOn } from "./evidence.js";
import { UNKNOWN, figure } from "./format.js";

export function factsOf(stream) {
  const count = (name) => stream.frames?.[name].toLocaleString() ?? UNKNOWN;
  const mos = ["MOS, 1 to 5", figure(stream.mos)];
  const psnr = ["PSNR", figure(stream.psnr_db, 1, " dB")];
  const leading = leadsWithMos(stream)
    ? [mos, psnr]
    : [
        ["VMAF", figure(stream.vmaf, 0)],
        psnr,
        ["90 % interval", intervalOf(stream) || UNKNOWN],
        ["VMAF rests on", restsOn(stream)],
        mos,
      ];
  return [
    ...leading,
    ["Digests", digestState(stream)],
    ["Worst in 30 s", figure(stream.psnr_min_db, 1, " dB")],
    ["Watson distance", figure(stream.watson_distance, 2)],
    ["Delay", figure(stream.delay_seconds, 2, " s")],
    ["Size", stream.width == null ? UNKNOWN : `${stream.width}×${stream.height}`],
    ["Mark", stream.tapped ? "none: tapped" : (stream.mark ?? UNKNOWN)],
    ["PSNR's method", stream.method ?? UNKNOWN],
    ["Frames lost", count("lost")],
    ["Damaged", count("damaged")],
    ["Packets lost", stream.packets?.lost.toLocaleString() ?? UNKNOWN],
    ["Skipped", count("skipped")],
    ["Rejected", count("rejected")],
  ];
}
