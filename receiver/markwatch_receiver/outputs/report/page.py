"""A report as one HTML file that loads nothing and runs nothing."""

from base64 import b64encode

import jinja2

from markwatch_common.unicode_form import printable
from markwatch_receiver.monitor.reasons import title_of
from markwatch_receiver.outputs.report import plots, words
from markwatch_receiver.outputs.report.hops import way_to
from markwatch_receiver.outputs.report.model import Line, Report

MAX_PICTURES = 100


def as_html(report: Report) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    for write in (words.moment, words.duration, words.number, words.percent):
        environment.filters[write.__name__] = write
    environment.filters.update(visible=printable, title_of=title_of)
    streams = dict.fromkeys(line.stream for line in report.lines)
    return environment.get_template("page.html").render(
        report=report,
        span=report.span,
        anchors={stream: f"stream-{number}" for number, stream in enumerate(streams)},
        worst_first=sorted(report.lines, key=_worst_first),
        pictures={key: b64encode(jpeg).decode() for key, jpeg in report.pictures.items()},
        ways={stream: way_to(stream, report.hops) for stream in streams},
        words=words,
        plots=plots,
    )


def _worst_first(line: Line) -> tuple[float, float, int]:
    """No picture is worse than a poor one. Shares, since streams are watched for unequal times."""
    watched = line.up_seconds + line.down_seconds
    unfit = watched - line.fit_seconds
    return -line.down_seconds / (watched or 1), -unfit / (watched or 1), -line.unknown_seconds
