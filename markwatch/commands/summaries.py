"""Prints the results of `measure --summary`, as JSON Lines or as tables."""

import json
from collections import Counter
from collections.abc import Iterable, Iterator

import typer

from markwatch.commands.results import columns_of
from markwatch.messages import counted, progress_bar, say, show
from markwatch_common.media.decoding.sound.measured import NO_TRACK
from markwatch_receiver.engine.results import Measured, SourceSummary
from markwatch_receiver.estimators.registry import FIGURES
from markwatch_receiver.estimators.sound.pooling import SoundSummary
from markwatch_receiver.sound_reading import LIP_SYNC

_EVIDENCE = {
    "digest": "VMAF rests on digests",
    "beacon": "VMAF rests on the beacon",
    "picture": "VMAF rests on the picture alone",
    "missing": "no digest was found",
    "wrong_key": "the digests have another key",
    "wrong_content": "the digests are of another programme",
    "advert_break": "an announced advert has no figures",
}
_STILLS_ONLY = ("sazzad_mos", "lim_mos")


def print_summaries(results: Iterable[Measured | SourceSummary], *, as_json: bool) -> None:
    """Exits with status 1 if a source or a frame cannot be read. An incident is no failure."""
    failed = shown = False
    evidence: Counter[str] = Counter()
    with progress_bar("Measuring") as advance:
        for result in results:
            if isinstance(result, Measured):
                advance(result.expected_frames)
                if found := result.measurement:
                    evidence.update(filter(None, (found.vmaf_method, found.digest)))
                continue
            its_evidence, evidence = evidence, Counter()
            failed |= result.error is not None
            if as_json:
                print(json.dumps(result.as_dict()), flush=True)
                continue
            if result.frames or result.is_radio:
                show([*[""] * shown, *_lines(result, its_evidence)])
                shown = True
            if result.error is not None:
                say(f"{result.source}: {result.error.removeprefix(f'{result.source}: ')}")
    if failed:
        raise typer.Exit(1)


def _sound_lines(sound: SoundSummary) -> Iterator[str]:
    if not sound.has_sound:
        if sound.reason != NO_TRACK:
            yield f"  no loudness: {sound.reason}"
        return
    yield f"  {'sound':24}{'whole':>8}"
    for name, value in sound.figures.items():
        if value is not None:
            yield f"  {name:24}{value:8.{3 if name == LIP_SYNC else 1}f}"
    for figure, reason in (("loudness", sound.reason), ("lip sync", sound.lip_sync.reason)):
        if reason is not None:
            yield f"  no {figure}: {reason}"


def _carriage_lines(summary: SourceSummary) -> Iterator[str]:
    sounds = [summary.sound, *summary.sound.others]
    for sound in sounds if len(sounds) > 1 else ():
        lufs = sound.loudness.integrated_lufs
        level = "no loudness" if lufs is None else f"{lufs:.1f} LUFS"
        yield f"  {sound.track or 'the sound'}: {sound.seconds_present:.1f} s, {level}"
    if (carriage := summary.carriage) is None:
        return
    for text in carriage.texts:
        last = text.last_text_seconds
        said = "no text" if last is None else f"last text at {last:.1f} s"
        yield f"  {text.name}: {text.seconds_present:.1f} s, {said}"
    for cue in carriage.cues:
        length = "" if cue.duration_seconds is None else f", for {cue.duration_seconds:.2f} s"
        yield f"  advert break at {cue.start_seconds:.2f} s{length}"
    if summary.transport is not None:
        failed = ", ".join(f"{name} {count}" for name, count in summary.transport.items() if count)
        yield f"  TR 101 290 errors: {failed or 'none'}"


def _lines(summary: SourceSummary, evidence: Counter[str]) -> Iterator[str]:
    facts = ["radio" if summary.is_radio else f"{summary.width}×{summary.height}"]
    if summary.program is not None:
        facts.insert(0, f"programme {summary.program}")
    if summary.seconds is None:
        facts.append(counted(summary.frames, "picture"))
    else:
        facts += [counted(summary.frames, "frame")] * (not summary.is_radio)
        facts.append(f"{summary.seconds:.2f} s")
    if summary.unreadable_frames:
        facts.append(f"{summary.unreadable_frames} more unreadable")
    yield f"{summary.source}: {', '.join(facts)}"
    if summary.damaged_frames:
        lost = f"; {counted(summary.lost_packets, 'packet')} lost" * bool(summary.lost_packets)
        frames = counted(summary.damaged_frames, "frame")
        yield f"  DAMAGED: {frames}, in {counted(summary.damaged_seconds, 'second')}{lost}"
    if summary.dropped_frames or summary.repeated_frames:
        dropped = counted(summary.dropped_frames or 0, "frame")
        yield f"  {dropped} dropped and {summary.repeated_frames} repeated"
    if summary.unrated_frames:
        yield f"  the means leave out {counted(summary.unrated_frames, 'damaged frame')}"
    if summary.reason is not None:
        yield f"  {summary.reason}"
    for word, text in _EVIDENCE.items():
        if count := evidence[word]:
            is_all = count >= summary.estimated_frames
            yield f"  {text}" if is_all else f"  {text} for {counted(count, 'frame')}"
    for words in (summary.changes or {}).values():
        yield f"  changed on purpose: {words}"
    if not summary.is_radio:
        yield f"  {'figure':24}{'mean':>8}"
    means = summary.means
    for figure in columns_of(FIGURES):
        if (mean := means[figure.name]) is not None:
            is_doubtful = summary.seconds is not None and figure.name in _STILLS_ONLY
            note = "  validated on stills only" if is_doubtful else ""
            yield f"  {figure.name:24}{mean:8.{figure.decimals}f}{note}"
    yield from _sound_lines(summary.sound)
    yield from _carriage_lines(summary)
    if summary.incidents:
        yield f"  {'incident':24}{'from s':>8}{'to s':>9}"
    elif summary.seconds is not None:
        yield "  no incident"
    for incident in summary.incidents:
        start, end = incident.start_time_ns / 1e9, (incident.end_time_ns or 0) / 1e9
        yield f"  {incident.alarm:24}{start:8.2f}{end:9.2f}"
