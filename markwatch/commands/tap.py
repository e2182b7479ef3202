"""`markwatch tap`."""

from collections.abc import Callable, Mapping
from contextlib import closing
from typing import TYPE_CHECKING, TypeVar

import typer

from markwatch.commands.daemon import PORT_SETTINGS, Invocation, daemon, show_valid
from markwatch.configuration import settings
from markwatch.messages import counted, say, use_log
from markwatch_common.errors import MediaError, SettingsError
from markwatch_common.runtime.reloading import without_restart

if TYPE_CHECKING:
    from markwatch.configuration.tap import HeadEndConfiguration, TapConfiguration
    from markwatch_common.net.metrics import Scrape
    from markwatch_sender.tapping.tap import TapStatus

_Chosen = TypeVar("_Chosen", "TapConfiguration", "HeadEndConfiguration")

_FIXED_FOR_ONE = {name: name for name in ("source", "connect", "stream", "loop")}
_FIXED_FOR_ONE |= {"digest": "digest_file", "connect_curve": "curve_server"} | PORT_SETTINGS


@daemon(settings.Tap)
def tap(run: Invocation) -> None:
    """Listen to a source, and write or publish the digests that give VMAF at the far end.

    For many channels, give --config a file with a [streams.NAME] table and its source for each.
    """
    from markwatch.configuration.tap import TapConfiguration, read_tap

    chosen = read_tap(run.config, **run.flags)
    use_log(chosen.log)
    if run.check:
        from markwatch.configuration.checking import check_tap

        show_valid(check_tap(chosen))
    elif isinstance(chosen, TapConfiguration):
        _tap_one(run, chosen)
    else:
        _tap_many(run, chosen)


def _tap_many(run: Invocation, chosen: "HeadEndConfiguration") -> None:
    from markwatch_sender.publishing.publisher import Publisher
    from markwatch_sender.tapping.head_end import QUEUED_DIGESTS, HeadEnd

    publisher = run.stack.enter_context(Publisher(chosen.bind, chosen.curve, queued=QUEUED_DIGESTS))
    channels = counted(len(chosen.channels), "channel")
    say(f"publishing the digests of {channels} on {publisher.address}")
    head_end = run.stack.enter_context(closing(HeadEnd(publisher)))
    head_end.apply(chosen.channels)
    _serve(run, chosen, PORT_SETTINGS, lambda new: head_end.apply(new.channels), head_end.statuses)
    run.stop.wait()


def _tap_one(run: Invocation, chosen: "TapConfiguration") -> None:
    from markwatch_common.media.sources import source_name
    from markwatch_sender.publishing.publisher import Publisher
    from markwatch_sender.tapping.running import run_tap
    from markwatch_sender.tapping.tap import Tap

    def apply(new: "TapConfiguration") -> None:
        listener.key, listener.digest_version = new.key, new.digest_version

    listener, publisher = Tap(chosen.key, digest_version=chosen.digest_version), None
    if chosen.bind is not None:
        publisher = run.stack.enter_context(Publisher(chosen.bind, chosen.curve))
        say(f'publishing the digests of "{chosen.stream}" on {publisher.address}')
    _serve(run, chosen, _FIXED_FOR_ONE, apply, lambda: {chosen.stream or "": listener.status})
    try:
        run_tap(listener, chosen, publisher, run.stop)
    except MediaError as error:
        raise MediaError(f"{source_name(chosen.source or chosen.connect or '')}: {error}") from None

    status = listener.status
    unheard = ", but no receiver connected" if publisher and not publisher.had_subscriber() else ""
    say(f"digested {counted(status.frames_digested, 'frame')}{unheard}")
    if status.frames_damaged:
        damaged = counted(status.frames_damaged, "frame")
        say(f"{damaged} arrived damaged; the digests describe that damage")
    if status.frames_failed and not run.stop.is_set():
        raise typer.Exit(1)


def _serve(
    run: Invocation,
    chosen: _Chosen,
    fixed: Mapping[str, str],
    apply: Callable[[_Chosen], None],
    statuses: Callable[[], Mapping[str, "TapStatus"]],
) -> None:
    """Serve reloads and metrics until the command returns."""
    from markwatch.configuration.tap import read_tap

    def reload() -> list[str]:
        fresh = read_tap(run.config, reloading=True, **run.flags)
        if not isinstance(fresh, type(chosen)):
            raise SettingsError("a restart is needed to change to or from [streams.NAME] tables")
        fresh, waiting = without_restart(chosen, fresh, fixed)
        apply(fresh)
        use_log(fresh.log)
        return waiting

    run.on_sighup(reload)
    if chosen.listen:
        from markwatch_sender.metrics import add_taps, serve_metrics

        def fill(scrape: "Scrape") -> None:
            add_taps(scrape, statuses(), run.last_reload_successful)

        url = run.stack.enter_context(serve_metrics(fill, chosen.listen, chosen.http))
        say(f"metrics are at {url}")
