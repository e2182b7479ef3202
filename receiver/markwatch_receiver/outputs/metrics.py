"""The receiver's Prometheus metrics, read from live state at each scrape."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from importlib.metadata import version
from typing import get_args

from prometheus_client import CollectorRegistry, ProcessCollector

from markwatch_common.net.metrics import Scrape, live_registry
from markwatch_common.terms import Effort
from markwatch_receiver.clips.keeper import ClipCounts
from markwatch_receiver.estimators.registry import FIGURES
from markwatch_receiver.inputs.arrival import Rejection
from markwatch_receiver.measurement import Change, DigestState
from markwatch_receiver.monitor.alarms.registry import ALARMS
from markwatch_receiver.monitor.status import State, Status
from markwatch_receiver.monitor.streams import Streams
from markwatch_receiver.outputs.carriage_metrics import add_carriage
from markwatch_receiver.outputs.history.writer import Progress


@dataclass(frozen=True, kw_only=True)
class Health:
    """The receiver's own state."""

    workers_ready: int
    worker_restarts: int
    reconnects: Mapping[str, int]
    history: Progress | None
    last_reload_successful: bool = True
    clips: ClipCounts | None = None


_HELP = {
    "stream_place": "Always 1. The stream's channel, and the probe that watches it",
    "stream_up": "1 while frames arrive",
    "last_frame_timestamp_seconds": "When the last frame arrived",
    "psnr_min_decibels": "Estimated luma PSNR of the worst frame of the last 30 s",
    "bitrate_bytes_per_second": "Of the video alone, over the last 5 s",
    "alarm_active": "1 while the alarm is raised",
    "state": "1 for the stream's state, which is ok only on evidence",
    "effort": "1 for the effort that the stream gets now",
    "effort_lowered": (
        "1 while the receiver cannot keep up, and gives the stream less effort than it is set to"
    ),
    "loudness_lufs": "Short-term loudness by EBU R 128: that of the last 3 s",
    "true_peak_dbtp": "The sound's true peak in the last second",
    "lip_sync_seconds": (
        "How far the chain moved the sound against the picture; positive where it is late"
    ),
    "mark_present": "1 if the mark is present, 0 if it is absent; no sample while unknown",
    "upstream_damage": "1 if the chain lost clearly more than its last encoder did",
    "delay_seconds": "From the sender's clock to the frame's arrival, mean of the last second",
    "digest_state": "1 for how the search for a digest ended in most frames of the last second",
    "change": "1 while the chain makes this change on purpose, and it is left out of the figures",
    "stream_info": (
        "The picture's size, the methods behind its figures, and any change of range on the way"
    ),
}
_REJECTED = "Frames that could not be read; the stream is empty for a message of no known stream"


def build_registry(
    streams: Streams, health: Callable[[], Health], probe: str = ""
) -> CollectorRegistry:
    release = version("markwatch")

    def fill(scrape: Scrape) -> None:
        for status in (statuses := streams.statuses()):
            _add_gauges(scrape, status, probe)
            _add_counters(scrape, status)
        add_carriage(scrape, statuses)
        strays = streams.strays()
        for why in (Rejection.BAD_MESSAGE, Rejection.TOO_MANY_STREAMS):
            scrape.counter("frames_rejected", _REJECTED, strays[why], stream="", reason=why.value)
        scrape.gauge("build_info", "The release", 1, version=release)
        _add_health(scrape, health())

    registry = live_registry(fill)
    ProcessCollector(registry=registry)
    return registry


def _add_gauges(scrape: Scrape, status: Status, probe: str) -> None:
    def gauge(name: str, value: float | None, **labels: str) -> None:
        scrape.gauge(name, _HELP[name], value, stream=status.stream, **labels)

    last_frame_ns, bitrate = status.last_frame_time_ns, status.feed.bits_per_second
    gauge("stream_place", 1, channel=status.channel, probe=probe)
    gauge("stream_up", status.up if status.is_watched else None)
    gauge("last_frame_timestamp_seconds", last_frame_ns and last_frame_ns / 1e9)
    gauge("psnr_min_decibels", status.worst_psnr_db)
    gauge("bitrate_bytes_per_second", bitrate and bitrate / 8)
    active = {incident.alarm for incident in status.alarms}
    for alarm in ALARMS:
        gauge("alarm_active", alarm.name in active, alarm=alarm.name)
    for one in State:
        gauge("state", one is status.state, state=one.value)
    for effort in Effort:
        gauge("effort", effort is status.effort, effort=effort.value)
    gauge("effort_lowered", status.effort is not status.wanted_effort)
    if sound := status.sound:
        gauge("loudness_lufs", sound.latest.loudness_lufs)
        gauge("true_peak_dbtp", sound.blocks.true_peak_dbtp)
        gauge("lip_sync_seconds", sound.latest.lip_sync.seconds)
    if not (summary := status.summary):
        return
    for figure in FIGURES:
        name, mean = figure.metric.removeprefix("markwatch_"), summary.figures.get(figure.name)
        description = f"{figure.description}; mean of the last second"
        scrape.gauge(name, description, mean, stream=status.stream, **dict(figure.labels))
    gauge("mark_present", {"present": 1, "absent": 0}.get(summary.mark))
    gauge("upstream_damage", summary.upstream_damage)
    gauge("delay_seconds", summary.delay_seconds)
    for state in get_args(DigestState) if summary.digest else ():
        gauge("digest_state", state == summary.digest, state=state)
    for change in Change if summary.changes is not None else ():
        gauge("change", change in (summary.changes or ()), change=change.value)
    words = {n: getattr(summary, n) or "" for n in ("method", "vmaf_method", "range_change")}
    gauge("stream_info", 1, size=f"{summary.latest.width}x{summary.latest.height}", **words)


def _add_counters(scrape: Scrape, status: Status) -> None:
    add, n = partial(scrape.counter, stream=status.stream), status.counts
    add("frames_received", "Frames that arrived", n.received)
    add("frames_measured", "Frames that were measured", n.measured)
    add("frames_estimated", "Of those measured, the frames that were also estimated", n.estimated)
    add("frames_lost", "Frames missing from the sender's numbering", n.lost)
    add("frames_skipped", "Frames that arrived but found the receiver too busy", n.skipped)
    add("frames_damaged", "Frames that were spoilt by a loss on the way", n.damaged)
    add("packets_lost", "Transport packets of the video that were lost on the way", n.packets_lost)
    add(
        "packets_overrun",
        "Transport packets that arrived but were not read in time",
        n.packets_overrun,
    )
    add("frames_dropped", "Frames whose digest arrived but whose picture did not", n.dropped)
    add("frames_repeated", "Frames that matched the same digest as the frame before", n.repeated)
    add("digests_received", "Digests that arrived", n.digests_received)
    add("digests_rejected", "Digests that could not be read", n.digests_rejected)
    add("measure_cpu_seconds", "CPU time spent on the stream, decoding included", n.work_seconds)
    for why in (Rejection.BAD_MESSAGE, Rejection.BAD_PICTURE, Rejection.WORKER_FAILED):
        add("frames_rejected", _REJECTED, n.rejected[why], reason=why.value)


def _add_health(scrape: Scrape, health: Health) -> None:
    gauge, counter = scrape.gauge, scrape.counter
    scrape.last_reload(health.last_reload_successful)
    gauge("workers", "Workers ready for frames", health.workers_ready)
    counter(
        "worker_restarts", "Workers that died, hung or outgrew their memory", health.worker_restarts
    )
    for stream, count in health.reconnects.items():
        counter("input_reconnects", "Times that a URL was opened again", count, stream=stream)
    if (clips := health.clips) is not None:
        gauge("clips_up", "1 unless the last clip was lost", clips.up)
        gauge("clips_stored_bytes", "What the clips take on the disk", clips.stored_bytes)
        counter("clips_written", "Clips that were finished", clips.written)
        counter("clips_deleted", "Old clips that made room for new ones", clips.deleted)
        for reason, count in clips.lost.items():
            counter("clips_lost", "Clips that could not be written", count, reason=reason.value)
    if (history := health.history) is not None:
        gauge("history_up", "1 unless the last write failed", history.up)
        gauge("history_buffered_rows", "Rows waiting for the database", history.buffered)
        counter("history_rows_written", "Rows stored", history.written)
        counter("history_rows_dropped", "Rows that a full buffer gave up", history.dropped)
