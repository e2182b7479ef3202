"""The receiver's Prometheus metrics, read from live state at each scrape."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from importlib.metadata import version
from typing import TypeVar, get_args

from prometheus_client import CollectorRegistry, ProcessCollector
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from markwatch_common.terms import Effort
from markwatch_receiver.estimators.registry import FIGURES
from markwatch_receiver.inputs.arrival import Rejection
from markwatch_receiver.measurement import DigestState
from markwatch_receiver.monitor.alarms.registry import ALARMS
from markwatch_receiver.monitor.status import Status
from markwatch_receiver.monitor.streams import Streams
from markwatch_receiver.outputs.history.writer import Progress

_Family = TypeVar("_Family", GaugeMetricFamily, CounterMetricFamily)


@dataclass(frozen=True, kw_only=True)
class Health:
    """The receiver's own state."""

    workers_ready: int
    worker_restarts: int
    reconnects: Mapping[str, int]
    history: Progress | None
    last_reload_successful: bool = True


_GAUGES: tuple[tuple[str, str, Callable[[Status], float | None]], ...] = (
    ("stream_up", "1 while frames arrive", lambda status: status.up if status.is_watched else None),
    (
        "last_frame_timestamp_seconds",
        "When the last frame arrived",
        lambda status: status.last_frame_time_ns and status.last_frame_time_ns / 1e9,
    ),
    (
        "psnr_min_decibels",
        "Estimated luma PSNR of the worst frame of the last 30 s",
        lambda status: status.worst_psnr_db,
    ),
    (
        "mark_present",
        "1 if the mark is present, 0 if it is absent; no sample while unknown",
        lambda status: (
            {"present": 1, "absent": 0}.get(status.summary.mark) if status.summary else None
        ),
    ),
    (
        "upstream_damage",
        "1 if the chain lost clearly more than its last encoder did",
        lambda status: status.summary.upstream_damage if status.summary else None,
    ),
    (
        "delay_seconds",
        "From the sender's clock to the frame's arrival, mean of the last second",
        lambda status: status.summary.delay_seconds if status.summary else None,
    ),
    (
        "loudness_lufs",
        "Short-term loudness by EBU R 128: that of the last 3 s",
        lambda status: status.sound.latest.loudness_lufs if status.sound else None,
    ),
    (
        "true_peak_dbtp",
        "The sound's true peak in the last second",
        lambda status: status.sound.blocks.true_peak_dbtp if status.sound else None,
    ),
    (
        "lip_sync_seconds",
        "How far the chain moved the sound against the picture; positive where it is late",
        lambda status: status.sound.latest.lip_sync.seconds if status.sound else None,
    ),
    (
        "effort_lowered",
        "1 while the receiver cannot keep up, and gives the stream less effort than it is set to",
        lambda status: status.effort is not status.wanted_effort,
    ),
    (
        "bitrate_bytes_per_second",
        "Of the video alone, over the last 5 s",
        lambda status: status.feed.bits_per_second and status.feed.bits_per_second / 8,
    ),
)

_COUNTERS = (
    ("frames_received", "Frames that arrived", "received"),
    ("frames_measured", "Frames that were measured", "measured"),
    ("frames_estimated", "Of those measured, the frames that were also estimated", "estimated"),
    ("frames_lost", "Frames missing from the sender's numbering", "lost"),
    ("frames_skipped", "Frames that arrived but found the receiver too busy", "skipped"),
    ("frames_damaged", "Frames that were spoilt by a loss on the way", "damaged"),
    ("packets_lost", "Transport packets of the video that were lost on the way", "packets_lost"),
    (
        "packets_overrun",
        "Transport packets that arrived but were not read in time",
        "packets_overrun",
    ),
    ("frames_dropped", "Frames whose digest arrived but whose picture did not", "dropped"),
    ("frames_repeated", "Frames that matched the same digest as the frame before", "repeated"),
    ("digests_received", "Digests that arrived", "digests_received"),
    ("digests_rejected", "Digests that could not be read", "digests_rejected"),
    ("measure_cpu_seconds", "CPU time spent on the stream, decoding included", "work_seconds"),
)


def _family(
    kind: type[_Family],
    name: str,
    description: str,
    labels: Sequence[str],
    samples: Iterable[tuple[Sequence[str], float | None]] = (),
) -> _Family:
    """A sample is its labels' values and its number. An unknown number is left out."""
    family = kind(f"markwatch_{name}", description, labels=labels)
    for values, number in samples:
        if number is not None:
            family.add_metric(values, float(number))
    return family


_gauge, _counter = partial(_family, GaugeMetricFamily), partial(_family, CounterMetricFamily)


def build_registry(streams: Streams, health: Callable[[], Health]) -> CollectorRegistry:
    registry = CollectorRegistry()
    registry.register(_LiveCollector(streams, health))
    ProcessCollector(registry=registry)
    return registry


class _LiveCollector(Collector):
    def __init__(self, streams: Streams, health: Callable[[], Health]) -> None:
        self._streams = streams
        self._health = health
        self._version = version("markwatch")

    def collect(self) -> Iterator[Metric]:
        statuses = self._streams.statuses()
        families = (
            *_figures(statuses),
            *_gauges(statuses),
            *_counters(statuses, self._streams.strays()),
            *_health(self._health(), self._version),
        )
        return (family for family in families if family.samples)


def _figures(statuses: list[Status]) -> Iterator[Metric]:
    families: dict[str, Metric] = {}
    for figure in FIGURES:
        description = f"{figure.description}; mean of the last second"
        family = families.setdefault(figure.metric, GaugeMetricFamily(figure.metric, description))
        for status in statuses:
            if status.summary and (mean := status.summary.figures.get(figure.name)) is not None:
                labels = {"stream": status.stream, **dict(figure.labels)}
                family.add_sample(figure.metric, labels, mean)
    yield from families.values()


def _gauges(statuses: list[Status]) -> Iterator[Metric]:
    for name, description, read in _GAUGES:
        yield _gauge(name, description, ["stream"], (([s.stream], read(s)) for s in statuses))

    alarms = _gauge("alarm_active", "1 while the alarm is raised", ["stream", "alarm"])
    digests = _gauge(
        "digest_state",
        "1 for how the search for a digest ended in most frames of the last second",
        ["stream", "state"],
    )
    efforts = _gauge("effort", "1 for the effort that the stream gets now", ["stream", "effort"])
    info = _gauge(
        "stream_info",
        "The picture's size, the methods behind its figures, and any change of range on the way",
        ["stream", "size", "method", "vmaf_method", "range_change"],
    )
    for status in statuses:
        active = {incident.alarm for incident in status.alarms}
        for alarm in ALARMS:
            alarms.add_metric([status.stream, alarm.name], alarm.name in active)
        for effort in Effort:
            efforts.add_metric([status.stream, effort.value], effort is status.effort)
        if summary := status.summary:
            for state in get_args(DigestState) if summary.digest else ():
                digests.add_metric([status.stream, state], state == summary.digest)
            size = f"{summary.latest.width}x{summary.latest.height}"
            words = summary.method, summary.vmaf_method, summary.range_change
            info.add_metric([status.stream, size, *(word or "" for word in words)], 1)
    yield from (alarms, digests, efforts, info)


def _counters(statuses: list[Status], strays: Counter[Rejection]) -> Iterator[Metric]:
    for name, description, count in _COUNTERS:
        samples = (([s.stream], getattr(s.counts, count)) for s in statuses)
        yield _counter(name, description, ["stream"], samples)

    rejected = _counter(
        "frames_rejected",
        "Frames that could not be read; the stream is empty for a message of no known stream",
        ["stream", "reason"],
    )
    for status in statuses:
        for reason in (Rejection.BAD_MESSAGE, Rejection.BAD_PICTURE, Rejection.WORKER_FAILED):
            rejected.add_metric([status.stream, reason.value], status.counts.rejected[reason])
    for reason in (Rejection.BAD_MESSAGE, Rejection.TOO_MANY_STREAMS):
        rejected.add_metric(["", reason.value], strays[reason])
    yield rejected


def _health(health: Health, release: str) -> Iterator[Metric]:
    yield _gauge("build_info", "The release", ["version"], [([release], 1)])
    yield GaugeMetricFamily(
        "markwatch_config_last_reload_successful",
        "0 if the configuration was refused when it was last read again",
        health.last_reload_successful,
    )
    yield GaugeMetricFamily("markwatch_workers", "Workers ready for frames", health.workers_ready)
    yield CounterMetricFamily(
        "markwatch_worker_restarts",
        "Workers that died, hung or outgrew their memory",
        health.worker_restarts,
    )
    reconnects = (([stream], count) for stream, count in health.reconnects.items())
    yield _counter("input_reconnects", "Times that a URL was opened again", ["stream"], reconnects)

    if (history := health.history) is not None:
        yield GaugeMetricFamily(
            "markwatch_history_up", "1 unless the last write failed", history.up
        )
        yield GaugeMetricFamily(
            "markwatch_history_buffered_rows", "Rows waiting for the database", history.buffered
        )
        yield CounterMetricFamily("markwatch_history_rows_written", "Rows stored", history.written)
        yield CounterMetricFamily(
            "markwatch_history_rows_dropped", "Rows that a full buffer gave up", history.dropped
        )
