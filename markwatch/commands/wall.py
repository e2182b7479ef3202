"""`markwatch wall`."""

from markwatch.commands.daemon import Invocation, daemon, show_valid
from markwatch.configuration import settings as declared
from markwatch.messages import say, use_log


@daemon(declared.Wall)
def wall(run: Invocation) -> None:
    """Show the receivers along a chain on one page, and on which hop each fault begins."""
    from markwatch.configuration.wall import describe_wall, read_wall
    from markwatch_receiver.wall.settings import WallSettings

    def read(*, reloading: bool = True) -> WallSettings:
        settings, log = read_wall(run.config, reloading=reloading, **run.flags)
        use_log(log)
        return settings

    settings = read(reloading=False)
    if run.check:
        show_valid(describe_wall(settings))
        return

    from markwatch_receiver.wall.daemon import Wall

    running = run.stack.enter_context(Wall(settings))
    run.on_sighup(lambda: running.reload(read))
    say(f"the wall is at {running.url}/")
    say(f"metrics are at {running.url}/metrics")
    run.stop.wait()
