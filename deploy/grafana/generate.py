"""Writes the Grafana dashboards: `python deploy/grafana/generate.py`."""

from pathlib import Path

from grafana_foundation_sdk.builders import dashboard, prometheus, stat, statetimeline, timeseries
from grafana_foundation_sdk.builders.common import ReduceDataOptions, VizLegendOptions
from grafana_foundation_sdk.cog.encoder import JSONEncoder
from grafana_foundation_sdk.models.common import (
    BigValueColorMode,
    BigValueGraphMode,
    BigValueTextMode,
    LegendDisplayMode,
    LegendPlacement,
)
from grafana_foundation_sdk.models.dashboard import (
    DashboardCursorSync,
    DataSourceRef,
    FieldColorModeId,
    Threshold,
    ThresholdsMode,
    ValueMap,
    ValueMappingResult,
    VariableOption,
    VariableRefresh,
)

FOLDER = Path(__file__).with_name("dashboards")

_SOURCE = DataSourceRef(type_val="prometheus", uid="${datasource}")
_MANY = '{stream=~"$stream", instance=~"$instance"}'
_ONE = '{stream="$stream", instance=~"$instance"}'
_CHANNEL = '{channel="$channel"}'
_PLACE = "stream:markwatch_place:info"
_STREAM = "{{stream}}"
_POINT = "{{probe}}: {{stream}}"
_TO_STREAM, _TO_CHANNEL = (
    dashboard.DashboardLink(f"This {name}").url(
        f"/d/markwatch-{name}?var-{name}=${{__field.labels.{name}:percentencode}}"
        "&${datasource:queryparam}&${__url_time_range}",
    )
    for name in ("stream", "channel")
)

_PLAIN = [Threshold(None, "blue")]
_VMAF_COLOURS = [Threshold(None, "red"), Threshold(33, "orange"), Threshold(65, "green")]
_MOS_COLOURS = [Threshold(None, "red"), Threshold(2.5, "orange"), Threshold(3.5, "green")]
_ZERO_IS_GOOD = [Threshold(None, "green"), Threshold(1, "red")]
# By stream:markwatch_state:rank.
_STATES = {
    "OK": "green",
    "planned": "blue",
    "unknown": "gray",
    "PROBE DOWN": "purple",
    "ALARM": "red",
}
_STATE_COLOURS = [Threshold(rank or None, colour) for rank, colour in enumerate(_STATES.values())]
_ONE_IS_GOOD = [Threshold(None, "red"), Threshold(1, "green")]

_Panel = stat.Panel | statetimeline.Panel | timeseries.Panel


def _tiles(title: str, expression: str, legend: str, steps: list[Threshold]) -> stat.Panel:
    # An instant query, so that a stream that has stopped does not keep its last figure.
    query = prometheus.Dataquery().ref_id("A").expr(expression).legend_format(legend)
    return (
        stat.Panel()
        .title(title)
        .datasource(_SOURCE)
        .with_target(query.instant())
        .reduce_options(ReduceDataOptions().calcs(["last"]))
        .thresholds(dashboard.ThresholdsConfig().mode(ThresholdsMode.ABSOLUTE).steps(steps))
        .color_mode(BigValueColorMode.BACKGROUND)
        .graph_mode(BigValueGraphMode.NONE)
        .text_mode(BigValueTextMode.VALUE_AND_NAME)
        .no_value("unknown")
        .span(6)
        .height(5)
    )


def _words(*texts: str) -> ValueMap:
    """For the values from 0."""
    return ValueMap(options={str(n): ValueMappingResult(text=text) for n, text in enumerate(texts)})


def _state_tiles(expression: str, legend: str) -> stat.Panel:
    return _tiles("State", expression, legend, _STATE_COLOURS).mappings([_words(*_STATES)])


def _state_timeline(expression: str, legend: str) -> statetimeline.Panel:
    colours = {
        str(rank): ValueMappingResult(text=text, color=colour)
        for rank, (text, colour) in enumerate(_STATES.items())
    }
    return (
        statetimeline.Panel()
        .title("State over time")
        .datasource(_SOURCE)
        .with_target(prometheus.Dataquery().ref_id("A").expr(expression).legend_format(legend))
        .mappings([ValueMap(options=colours)])
        # Coloured by thresholds, as is the default, it would name their ranges and not the states.
        .color_scheme(dashboard.FieldColor().mode(FieldColorModeId.FIXED))
        .merge_values(True)
        .span(24)
        .height(8)
    )


def _graph(title: str, unit: str, description: str, queries: dict[str, str]) -> timeseries.Panel:
    """`queries` maps each line's legend to its expression."""
    legend = VizLegendOptions().display_mode(LegendDisplayMode.LIST).show_legend(True)
    panel = (
        timeseries.Panel()
        .title(title)
        .description(description)
        .datasource(_SOURCE)
        .unit(unit)
        .legend(legend.placement(LegendPlacement.BOTTOM))
        .span(12)
        .height(8)
    )
    for ref_id, (name, expression) in zip("ABCDEF", queries.items(), strict=False):
        panel.with_target(
            prometheus.Dataquery().ref_id(ref_id).expr(expression).legend_format(name)
        )
    return panel


def _rate(counter: str, chosen: str) -> str:
    return f"rate(markwatch_{counter}_total{chosen}[$__rate_interval])"


def _frame_rates(*kinds: str) -> dict[str, str]:
    return {
        kind + " {{instance}}": f"sum by (instance) ({_rate(f'frames_{kind}', _ONE)})"
        for kind in kinds
    }


def _gauges(**names: str) -> dict[str, str]:
    """One stream's gauges by their legends, with a line for each receiver that sees it."""
    return {
        legend.replace("_", " ") + " {{instance}}": f"markwatch_{name}{_ONE}"
        for legend, name in names.items()
    }


def _fleet_panels() -> list[_Panel]:
    vmaf = f"min by (stream) (markwatch_vmaf{_MANY})"
    mos = f"min by (stream) (markwatch_mos{_MANY})"
    alarms = f"markwatch_alarm_active{_MANY}"
    drop = f"stream:markwatch_vmaf:mean15s{_MANY} - stream:markwatch_vmaf:median1h{_MANY}"
    digests = f"max by (stream, state) (markwatch_digest_state{_MANY})"
    state = f"max by (stream, channel) (stream:markwatch_state:rank{_MANY})"
    probes = 'sort(instance:markwatch_receiver:up{instance=~"$instance"})'
    errors = 'markwatch_transport_errors_total{instance=~"$instance"}'
    receivers = '{job="markwatch", instance=~"$instance"}'
    return [
        _tiles("VMAF now, worst first", f"sort({vmaf})", _STREAM, _VMAF_COLOURS)
        .description("At the worst receiver. A stream of stills or with no signal has no tile.")
        .data_links([_TO_STREAM])
        .decimals(0)
        .span(24)
        .height(8),
        _tiles("MOS now, worst first", f"sort({mos})", _STREAM, _MOS_COLOURS)
        .description("At the worst receiver, for video and stills alike.")
        .data_links([_TO_STREAM])
        .decimals(1)
        .span(24),
        _state_tiles(f"sort_desc({state})", _STREAM)
        .description("The worst along the chain. A receiver that is down keeps its streams here.")
        .data_links([_TO_CHANNEL, _TO_STREAM])
        .span(18)
        .height(6),
        _tiles("Probes", probes, "{{probe}} {{instance}}", _ONE_IS_GOOD)
        .mappings([_words("DOWN", "up")])
        .height(6),
        _graph("VMAF", "none", "100 is best.", {_STREAM: vmaf}).min(0).max(100),
        _graph(
            "VMAF against the stream's last hour",
            "none",
            "The 15 s mean less the hour's median. Under 0 is worse than usual.",
            {_STREAM: f"min by (stream) ({drop})"},
        ),
        _graph("MOS", "none", "From 1 to 5; 5 is best.", {_STREAM: mos}).min(1).max(5),
        _graph(
            "Streams by the state of their digests",
            "none",
            "Unless they are matched, figures rest on lesser evidence or are unknown.",
            {"{{state}}": f"sum by (state) ({digests})"},
        ).min(0),
        _graph(
            "PSNR",
            "dB",
            "Higher is better.",
            {_STREAM: f"min by (stream) (markwatch_psnr_decibels{_MANY})"},
        ),
        _graph(
            "Loudness, LUFS",
            "none",
            "Short-term, by EBU R 128, whose target is −23.",
            {_STREAM: f"max by (stream) (markwatch_loudness_lufs{_MANY})"},
        ),
        _graph(
            "TR 101 290 errors in a minute",
            "none",
            "Of each input that is a transport stream.",
            {"{{input}} {{check}}": f"increase({errors}[1m]) > 0"},
        ),
        _graph(
            "Fetch ratio",
            "none",
            "The time to fetch an HLS or DASH segment over the time to play it. Over 1 is slow.",
            {"{{stream}} {{instance}}": f"markwatch_segment_fetch_ratio{_MANY}"},
        ),
        _graph(
            "Lip sync",
            "s",
            "Positive where the sound is late. It needs digests.",
            {"{{stream}} {{instance}}": f"markwatch_lip_sync_seconds{_MANY}"},
        ),
        _graph(
            "Streams in alarm",
            "none",
            "By alarm.",
            {"{{alarm}}": f"sum by (alarm) (max by (stream, alarm) ({alarms}))"},
        ).min(0),
        _graph(
            "Availability over an hour",
            "percentunit",
            "Of the scrapes that the receiver answered.",
            {_STREAM: f"min by (stream) (stream:markwatch_stream_up:mean1h{_MANY})"},
        ).max(1),
        _graph(
            "Frames damaged",
            "percentunit",
            "By loss on the way. Without digests they have no quality figures.",
            {_STREAM: f"max by (stream) (stream:markwatch_frames_damaged:ratio1m{_MANY})"},
        ).min(0),
        _graph(
            "Packets lost a second",
            "none",
            "Of the video, on the way to the receiver.",
            {_STREAM: f"max by (stream) ({_rate('packets_lost', _MANY)})"},
        ).min(0),
        _graph(
            "Frames lost",
            "percentunit",
            "On the way to the receiver.",
            {_STREAM: f"max by (stream) (stream:markwatch_frames_lost:ratio1m{_MANY})"},
        ).min(0),
        _graph(
            "Frames skipped",
            "percentunit",
            "By a receiver that was too busy.",
            {_STREAM: f"max by (stream) (stream:markwatch_frames_skipped:ratio1m{_MANY})"},
        ).min(0),
        _graph(
            "Cores spent on measuring",
            "none",
            "A receiver lowers its effort as this nears its number of workers.",
            {
                "{{instance}}": f"sum by (instance) ({_rate('measure_cpu_seconds', _MANY)})",
                "workers {{instance}}": f"markwatch_workers{receivers}",
            },
        ).min(0),
    ]


def _stream_panels() -> list[_Panel]:
    at = "{{instance}}"
    alarms = f"markwatch_alarm_active{_ONE}"
    state = f"stream:markwatch_state:rank{_ONE}"
    median = "last hour's median {{instance}}"
    usual = {median: f"stream:markwatch_mos:median1h{_ONE}"}
    return [
        _tiles("VMAF now", f"markwatch_vmaf{_ONE}", at, _VMAF_COLOURS).decimals(0),
        _tiles(
            "VMAF rests on", f"markwatch_stream_info{_ONE}", "{{vmaf_method}} " + at, _PLAIN
        ).text_mode(BigValueTextMode.NAME),
        _tiles("MOS now", f"markwatch_mos{_ONE}", at, _MOS_COLOURS).decimals(1),
        _tiles("PSNR now", f"markwatch_psnr_decibels{_ONE}", at, _PLAIN).unit("dB").decimals(1),
        _tiles("Alarms", f"max by (alarm) ({alarms})", "{{alarm}}", _ZERO_IS_GOOD)
        .mappings([_words("quiet", "ALARM")])
        .span(18),
        _state_tiles(state, "{{probe}}").data_links([_TO_CHANNEL]),
        _state_timeline(state, "{{probe}}"),
        _graph(
            "VMAF",
            "none",
            "100 is best. The 90 % interval is wide where it rests on the picture alone.",
            _gauges(VMAF="vmaf", low="vmaf_low", high="vmaf_high")
            | {median: f"stream:markwatch_vmaf:median1h{_ONE}"},
        )
        .min(0)
        .max(100),
        _graph(
            "Digests",
            "none",
            "1 for the state that they are in. No line means that none are expected.",
            {"{{state}} {{instance}}": f"markwatch_digest_state{_ONE}"},
        )
        .min(0)
        .max(1),
        _graph("MOS", "none", "From 1 to 5; 5 is best.", _gauges(MOS="mos") | usual).min(1).max(5),
        _graph(
            "PSNR",
            "dB",
            "The whole chain, its 90 % interval, and the worst frame of 30 s.",
            _gauges(
                PSNR="psnr_decibels",
                low="psnr_low_decibels",
                high="psnr_high_decibels",
                worst="psnr_min_decibels",
            ),
        ),
        _graph(
            "Chroma PSNR",
            "dB",
            "Of the colours. It needs digests.",
            _gauges(chroma="chroma_psnr_decibels"),
        ),
        _graph(
            "Changes on purpose",
            "none",
            "1 while the chain makes the change. The figures leave it out.",
            {"{{change}} {{instance}}": f"markwatch_change{_ONE}"},
        )
        .min(0)
        .max(1),
        _graph(
            "The whole chain and its last hop",
            "dB",
            "A gap between them is damage before the last encoder. Only JPEGs show their last hop.",
            _gauges(whole_chain="psnr_decibels", last_hop="last_hop_psnr_decibels"),
        ),
        _graph(
            "Artifacts",
            "none",
            "From 0, none, to 1.",
            {"{{artifact}} {{instance}}": f"markwatch_artifact{_ONE}"},
        )
        .min(0)
        .max(1),
        _graph("Alarms over time", "none", "1 while raised.", {"{{alarm}} {{instance}}": alarms})
        .min(0)
        .max(1),
        _graph(
            "Mark",
            "none",
            "1 is present and 0 is absent. A gap is unknown.",
            _gauges(mark="mark_present"),
        )
        .min(0)
        .max(1),
        _graph(
            "Watson distance",
            "none",
            "The error weighted by what the eye can see. Lower is better.",
            _gauges(distance="watson_distance"),
        ),
        _graph(
            "DMOS",
            "none",
            "How much worse viewers would find it than the original. 0 is best.",
            _gauges(DMOS="dmos"),
        ),
        _graph(
            "Frames a second",
            "none",
            "Lost on the way, skipped by a busy receiver, or rejected as unreadable. "
            "Only digests show dropped and repeated frames.",
            _frame_rates("received", "lost", "skipped", "rejected", "dropped", "repeated"),
        ).min(0),
        _graph(
            "Loss a second",
            "none",
            "Packets lost on the way and the frames that they spoilt. "
            "Overrun packets arrived, and the receiver was too slow for them.",
            {
                f"{counter.replace('_', ' ')} {at}": _rate(counter, _ONE)
                for counter in ("frames_damaged", "packets_lost", "packets_overrun")
            },
        ).min(0),
        _graph(
            "Delay",
            "s",
            "From the sender's clock to the receiver's.",
            _gauges(delay="delay_seconds"),
        ),
        _graph(
            "Bitrate",
            "bps",
            "Of the video alone, over the last 5 s.",
            {"{{instance}}": f"8 * markwatch_bitrate_bytes_per_second{_ONE}"},
        ),
        _graph(
            "Loudness in LUFS, and true peak in dBTP",
            "none",
            "Short-term, by EBU R 128: the target is −23, with no peak over −1.",
            _gauges(loudness="loudness_lufs", true_peak="true_peak_dbtp"),
        ),
        _graph(
            "Lip sync",
            "s",
            "Positive where the sound is late. Viewers notice 45 ms early or 125 ms late.",
            _gauges(offset="lip_sync_seconds"),
        ),
    ]


def _placed(expression: str) -> str:
    """The chosen channel's streams, each with its probe."""
    return f"{expression} * on (stream, instance) group_left (probe) {_PLACE}{_CHANNEL}"


def _along_chain(expression: str) -> str:
    """For tiles, from the head end on. A sum keeps the order of its left side."""
    order = f"0 * sort(stream:markwatch_place:hops{_CHANNEL})"
    return f"{order} + on (stream, instance) group_left {expression}"


def _channel_panels() -> list[_Panel]:
    def graph(title: str, unit: str, description: str, expression: str) -> timeseries.Panel:
        return _graph(title, unit, description, {_POINT: _placed(expression)})

    state = "stream:markwatch_state:rank"
    best = f"max by (probe) ({_placed('stream:markwatch_vmaf:mean15s')})"
    loss = (
        "probe:markwatch_upstream:info"
        f' * on (upstream) group_left label_join({best}, "upstream", "", "probe")'
        f" - on (probe) group_left {best}"
    )
    begun = (
        'ALERTS{channel="$channel", alertstate="firing"} unless on (stream, instance, severity)'
        ' ALERTS{alertname="MarkwatchAlreadyReported"}'
    )
    return [
        _tiles("VMAF along the chain", _along_chain("markwatch_vmaf"), _POINT, _VMAF_COLOURS)
        .description("From the head end on. A stream with no figure has no tile.")
        .data_links([_TO_STREAM])
        .decimals(0)
        .span(24),
        _state_tiles(_along_chain(state), _POINT).data_links([_TO_STREAM]).span(24),
        _tiles("Where it breaks", begun, _POINT + " {{alertname}}", _ZERO_IS_GOOD)
        .description("The channel's alerts, without those that follow from another.")
        .text_mode(BigValueTextMode.NAME)
        .no_value("no alert")
        .span(24),
        _state_timeline(state + _CHANNEL, _POINT),
        graph("VMAF", "none", "100 is best.", "markwatch_vmaf").min(0).max(100),
        _graph(
            "VMAF lost on each hop",
            "none",
            "Between the best renditions of two probes. It needs the targets' label upstream.",
            {"{{upstream}} to {{probe}}": loss},
        ),
        _graph(
            "Alarms",
            "none",
            "1 while raised.",
            {_POINT + " {{alarm}}": _placed("(markwatch_alarm_active == 1)")},
        )
        .min(0)
        .max(1),
        graph("Delay", "s", "From the tap's or the sender's clock.", "markwatch_delay_seconds"),
        graph("Bitrate", "bps", "Of the video alone.", "8 * markwatch_bitrate_bytes_per_second"),
        graph(
            "Frames damaged",
            "percentunit",
            "By loss on the way.",
            "stream:markwatch_frames_damaged:ratio1m",
        ).min(0),
        graph("Loudness, LUFS", "none", "The target is −23.", "markwatch_loudness_lufs"),
        graph("Lip sync", "s", "Positive where the sound is late.", "markwatch_lip_sync_seconds"),
    ]


def _variable(name: str, label: str, metric: str, *, many: bool) -> dashboard.QueryVariable:
    variable = (
        dashboard.QueryVariable(name)
        .label(label)
        .datasource(_SOURCE)
        .query(f"label_values({metric}, {name})")
        .refresh(VariableRefresh.ON_TIME_RANGE_CHANGED)
    )
    if many:
        everything = VariableOption(selected=True, text="All", value="$__all")
        variable.current(everything).multi(True).include_all(True).all_value(".+")
    return variable


def _render(name: str, panels: list[_Panel], *variables: dashboard.QueryVariable) -> str:
    board = (
        dashboard.Dashboard(f"markwatch {name}")
        .uid(f"markwatch-{name}")
        .tags(["markwatch"])
        .refresh("5s")
        .time("now-30m", "now")
        .tooltip(DashboardCursorSync.CROSSHAIR)
        .with_variable(
            dashboard.DatasourceVariable("datasource").label("Source").type("prometheus")
        )
    )
    for variable in variables:
        board.with_variable(variable)
    for number, panel in enumerate(panels, start=1):
        board.with_panel(panel.id(number))
    return JSONEncoder(sort_keys=True, indent=2).encode(board.build()) + "\n"


def render() -> dict[str, str]:
    """Each dashboard's JSON, by its file's name."""
    streams = _variable("stream", "Stream", _PLACE, many=True)
    stream = _variable("stream", "Stream", _PLACE, many=False)
    channel = _variable("channel", "Channel", _PLACE, many=False)
    receivers = _variable("instance", "Receiver", 'up{job="markwatch"}', many=True)
    return {
        "fleet.json": _render("fleet", _fleet_panels(), streams, receivers),
        "channel.json": _render("channel", _channel_panels(), channel),
        "stream.json": _render("stream", _stream_panels(), stream, receivers),
    }


if __name__ == "__main__":
    for file_name, text in render().items():
        (FOLDER / file_name).write_text(text)
