"""The metrics of transport streams, tracks and origins. None has a series for each PID."""

from collections import defaultdict
from collections.abc import Sequence
from functools import partial

from markwatch_common.media.carriage import Check, TrackName
from markwatch_common.net.metrics import Scrape
from markwatch_common.unicode_form import printable
from markwatch_receiver.monitor.alarms.slow_delivery import SlowDelivery
from markwatch_receiver.monitor.status import Status


def add_carriage(scrape: Scrape, statuses: Sequence[Status]) -> None:
    by_input: defaultdict[str, list[Status]] = defaultdict(list)
    for status in statuses:
        if status.feed.carriage is not None:
            by_input[status.feed.input_name or status.stream].append(status)
            _add_stream(scrape, status)
    for name, parts in by_input.items():
        _add_input(scrape, name, parts)


def _add_input(scrape: Scrape, name: str, parts: list[Status]) -> None:
    """Each programme of a multiplex has been told of the same errors since it was found."""
    newest = max(parts, key=lambda one: one.feed.carriage_time_ns)
    if newest.feed.carriage is None or (survey := newest.feed.carriage.transport) is None:
        return
    for check in Check:
        count = max(one.counts.transport_errors[check] for one in parts)
        if count or survey.counts.get(check) is not None:
            text = "Failures of a check of ETSI TR 101 290"
            scrape.counter("transport_errors", text, count, input=name, check=check.value)
    if newest.up:
        gauge = partial(scrape.gauge, input=name)
        gauge("stuffing_ratio", "The share of null packets", survey.stuffing_share)
        gauge("pcr_jitter_seconds", "The largest recent PCR error", survey.pcr_jitter_seconds)
        gap = newest.feed.datagram_gap_seconds
        gauge("datagram_gap_seconds", "The longest gap between datagrams in the last 5 s", gap)


def _add_stream(scrape: Scrape, status: Status) -> None:
    carriage, counts = status.feed.carriage, status.counts
    gauge = partial(scrape.gauge, stream=status.stream)
    counter = partial(scrape.counter, stream=status.stream)
    counter("cues_rejected", "SCTE 35 cues that could not be read", counts.bad_cues)
    if carriage and carriage.fetching:
        counter(
            "fetch_errors", "Requests for a playlist or segment that failed", counts.fetch_errors
        )
    if carriage is None:
        return
    is_slow = any(one.alarm == SlowDelivery.name for one in status.alarms)
    if (fetching := carriage.fetching) and (status.up or is_slow):
        gauge("segment_fetch_ratio", "Time to fetch over time to play", fetching.ratio)
        text = "For how long a live playlist has been seen not to grow"
        gauge("playlist_age_seconds", text, fetching.playlist_age_seconds)
    if not status.up:
        return
    heard = (status.sound.latest, *status.sound.latest.others) if status.sound else ()
    for number, sound in enumerate(heard, 1):
        if sound.track is not None:
            text, labels = "Each sound track's short-term loudness", _labels(sound.track, number)
            gauge("track_loudness_lufs", text, sound.loudness_lufs, **labels)
    for number, track in enumerate(carriage.texts, len(heard) + 1):
        text, labels = "Since subtitles last had text", _labels(track.name, number)
        gauge("track_silent_seconds", text, track.silent_seconds, kind=track.name.kind, **labels)


def _labels(name: TrackName, number: int) -> dict[str, str]:
    return {"track": str(number), "language": printable(name.language or "")}
