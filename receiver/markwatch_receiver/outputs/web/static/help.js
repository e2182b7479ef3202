// A sentence on each figure, by the name that the page gives it.

const HELP = {
  VMAF: "How good the picture looks beside the original, from 0 to 100. Higher is better.",
  MOS: "The score that viewers would give, from 1 (bad) to 5 (excellent).",
  PSNR: "How little the picture differs from the original. Over 40 dB is clean, under 30 is poor.",
  "PSNR, last hop": "The last encoder's loss alone. Damage before it cannot be seen here.",
  "VMAF's interval": "The true VMAF lies in this range nine times in ten.",
  "PSNR's interval": "The true PSNR lies in this range nine times in ten.",
  "VMAF rests on": "Digests of the original give a close figure, the picture alone a rough one.",
  "PSNR rests on": "Digests and watermarks see the whole chain, jpeg only the last encoder.",
  Digests: "Whether the sender's sketches of the original arrive and fit this picture.",
  "Worst in 30 s": "The PSNR of the worst frame of the last 30 seconds.",
  "Watson distance": "How visible the error is. At 1 it can just be seen, and lower is better.",
  Delay: "From the sender to here. It is only as right as the two clocks.",
  Mark: "Whether the picture carries the watermark of this stream's key.",
  "Frames lost": "Frames that the sender numbered and that never came, since the receiver started.",
  Damaged: "Frames that a loss on the way has spoilt, since the receiver started.",
  "Packets lost": "Transport packets of the video that never came, since the receiver started.",
  Skipped: "Frames that this receiver was too busy to measure. They are no fault of the stream.",
  Rejected: "Frames that arrived but could not be decoded, since the receiver started.",
  From: "Where the receiver takes the stream from. Passwords are hidden.",
  Service: "The name that the broadcaster gives this programme.",
  Codec: "How the last encoder coded the video.",
  Size: "The samples across and down. SD is shown wider or narrower than that.",
  "Frame rate": "Frames a second, as the video states it or else as they arrive.",
  Scan: "Whether a frame is one picture, or two interlaced fields.",
  Bitrate: "Of the video alone, over the last 5 seconds.",
  "Whole chain": "The PSNR against the original, after all that happened on the way.",
  "Last hop alone": "The PSNR if the last encoder had been given the original.",
  "Error map": "Where the estimated error is most visible. An uncoloured area is clean.",
  Blockiness: "The edges of the coding blocks show.",
  Blur: "Detail has been smoothed away.",
  Ringing: "Ripples run beside sharp edges.",
  Staircase: "Slanted edges have steps.",
  Mosaic: "Flat blocks do not match their neighbours.",
  Start: "When the fault began, which is a hold time before the alarm rose.",
  End: "When the fault was gone.",
  Length: "From the start of the fault to its end.",
  "Worst VMAF": "The lowest VMAF of any frame of the incident.",
  "Worst MOS": "The lowest MOS of any frame of the incident.",
  "Worst PSNR": "The lowest PSNR of any frame of the incident.",
  "Worst Watson distance": "The most visible error of any frame of the incident.",
};

/** The attributes of a figure's element. A pointer shows the sentence, and so does "Explain". */
export function explained(name) {
  return name in HELP ? { title: HELP[name], "data-explained": "" } : {};
}
