"""Writes markwatch.json, the Grafana dashboard: `python deploy/grafana/generate.py`."""

from pathlib import Path

from grafana_foundation_sdk.builders import dashboard, prometheus, stat, timeseries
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
    Threshold,
    ThresholdsMode,
    ValueMap,
    ValueMappingResult,
    VariableOption,
    VariableRefresh,
)

OUTPUT = Path(__file__).with_name("markwatch.json")

_SOURCE = DataSourceRef(type_val="prometheus", uid="${datasource}")
_CHOSEN = '{stream=~"$stream"}'


def _tiles(title: str, expression: str, steps: list[Threshold]) -> stat.Panel:
    # An instant query, so that a stream that has stopped does not keep its last figure.
    query = prometheus.Dataquery().ref_id("A").expr(expression).legend_format("{{stream}}")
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
        .span(12)
        .height(5)
    )


def _graph(title: str, unit: str, description: str, queries: dict[str, str]) -> timeseries.Panel:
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
    for ref_id, (suffix, expression) in zip("ABCDEF", queries.items(), strict=False):
        name = f"{{{{stream}}}} {suffix}".strip()
        panel.with_target(
            prometheus.Dataquery().ref_id(ref_id).expr(expression).legend_format(name)
        )
    return panel


def _rates(*counters: str) -> dict[str, str]:
    return {
        name: f"sum by (stream) (rate(markwatch_frames_{name}_total{_CHOSEN}[$__rate_interval]))"
        for name in counters
    }


def _panels() -> list[stat.Panel | timeseries.Panel]:
    red = Threshold(value=None, color="red")
    words = {"0": ValueMappingResult(text="no signal"), "1": ValueMappingResult(text="up")}
    psnr = f"markwatch_psnr_decibels{_CHOSEN}"
    return [
        _tiles("Signal", f"markwatch_stream_up{_CHOSEN}", [red, Threshold(1, "green")]).mappings(
            [ValueMap(options=words)]
        ),
        _tiles("PSNR now", psnr, [red, Threshold(30, "orange"), Threshold(35, "green")])
        .unit("dB")
        .decimals(1),
        _graph(
            "PSNR",
            "dB",
            "Higher is better. The worst frame of 30 s shows a dip between two scrapes.",
            {"": psnr, "worst": f"markwatch_psnr_min_decibels{_CHOSEN}"},
        ),
        _graph(
            "Watson distance",
            "none",
            "The error weighted by what the eye can see. Lower is better.",
            {"": f"markwatch_watson_distance{_CHOSEN}"},
        ),
        _graph(
            "DMOS",
            "none",
            "How much worse viewers would find it than the original. 0 is best.",
            {"": f"markwatch_dmos{_CHOSEN}"},
        ),
        _graph(
            "Mark",
            "none",
            "1 is present and 0 is absent. A gap is unknown.",
            {"": f"markwatch_mark_present{_CHOSEN}"},
        )
        .min(0)
        .max(1),
        _graph("Frames a second", "none", "What arrives.", _rates("received")).min(0),
        _graph(
            "Frames not measured, a second",
            "none",
            "Lost on the way, skipped by a busy receiver, or rejected as unreadable.",
            _rates("lost", "skipped", "rejected"),
        ).min(0),
        _graph(
            "Delay",
            "s",
            "From the sender's clock to the receiver's.",
            {"": f"markwatch_delay_seconds{_CHOSEN}"},
        ),
        _graph(
            "Dropped and repeated frames, a second",
            "none",
            "Found by matching each picture to its digest; 0 for a stream without digests.",
            _rates("dropped", "repeated"),
        ).min(0),
    ]


def render() -> str:
    board = (
        dashboard.Dashboard("markwatch")
        .uid("markwatch")
        .tags(["markwatch"])
        .refresh("5s")
        .time("now-30m", "now")
        .tooltip(DashboardCursorSync.CROSSHAIR)
        .with_variable(
            dashboard.DatasourceVariable("datasource").label("Source").type("prometheus")
        )
        .with_variable(
            dashboard.QueryVariable("stream")
            .label("Stream")
            .datasource(_SOURCE)
            .query("label_values(markwatch_stream_up, stream)")
            .refresh(VariableRefresh.ON_TIME_RANGE_CHANGED)
            .current(VariableOption(selected=True, text="All", value="$__all"))
            .multi(True)
            .include_all(True)
            .all_value(".+")
        )
    )
    for number, panel in enumerate(_panels(), start=1):
        board.with_panel(panel.id(number))
    return JSONEncoder(sort_keys=True, indent=2).encode(board.build()) + "\n"


if __name__ == "__main__":
    OUTPUT.write_text(render())
