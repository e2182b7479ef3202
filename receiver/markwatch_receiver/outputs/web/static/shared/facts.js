// A stream's present figures, and what it is, as terms and values.

import {
  digestState,
  effortOf,
  intervalOf,
  isLastHopOnly,
  markState,
  restsOn,
} from "./evidence.js";
import { UNKNOWN, bitrate, figure } from "./format.js";

const CODECS = {
  h264: "H.264",
  mpeg1video: "MPEG-1",
  mpeg2video: "MPEG-2",
  mpeg4: "MPEG-4",
  rawvideo: "uncompressed",
};
const codecOf = ({ codec }) => CODECS[codec] ?? codec?.toUpperCase();

/** The first two are set large. Which rows there are depends on `byMos` alone. */
export function factsOf(stream, byMos) {
  const count = (name) => stream.frames?.[name].toLocaleString() ?? UNKNOWN;
  const mos = ["MOS", figure(stream.mos)];
  const psnr = [
    isLastHopOnly(stream) ? "PSNR, last hop" : "PSNR",
    figure(stream.psnr_db, 1, " dB"),
  ];
  const { psnr_low_db: low, psnr_high_db: high } = stream;
  const leading = byMos
    ? [mos, psnr]
    : [
        ["VMAF", figure(stream.vmaf, 0)],
        psnr,
        ["VMAF's interval", intervalOf(stream) || UNKNOWN],
        ["VMAF rests on", restsOn(stream.vmaf_method)],
        mos,
      ];
  return [
    ...leading,
    ["PSNR's interval", low == null ? UNKNOWN : `${figure(low)} to ${figure(high)}`],
    ["PSNR rests on", restsOn(stream.method)],
    ["Chroma PSNR", figure(stream.chroma_psnr_db, 1, " dB")],
    ["Worst in 30 s", figure(stream.psnr_min_db, 1, " dB")],
    ["Digests", digestState(stream)],
    ["Watermark", markState(stream)],
    ["Frames lost", count("lost")],
    ["Damaged", count("damaged")],
    ["Packets lost", stream.packets?.lost.toLocaleString() ?? UNKNOWN],
    ["Effort", effortOf(stream)],
    ["Skipped", count("skipped")],
    ["Rejected", count("rejected")],
  ];
}

export function feedOf(stream) {
  const rate = stream.frames_per_second;
  return [
    ["From", stream.source ?? UNKNOWN],
    ["Service", stream.service ?? UNKNOWN],
    ["Codec", codecOf(stream) ?? UNKNOWN],
    ["Size", stream.width == null ? UNKNOWN : `${stream.width}×${stream.height}`],
    ["Bitrate", bitrate(stream.bitrate_bits_per_second)],
    ["Frame rate", rate == null ? UNKNOWN : `${Number(rate.toFixed(2))}`],
    ["Scan", stream.scan ?? UNKNOWN],
    ["Delay", figure(stream.delay_seconds, 2, " s")],
  ];
}

export function changesOf({ change_details: details }) {
  const changes = Object.values(details ?? {});
  return changes.length
    ? `Changed on purpose, and left out of the figures: ${changes.join("; ")}.`
    : "";
}

/** For a tile. */
export function feedInBrief(stream) {
  const rate = stream.bitrate_bits_per_second;
  return [stream.service, codecOf(stream), rate && bitrate(rate)].filter(Boolean).join(" · ");
}
