"""Why an alarm is raised, in plain words."""

from dataclasses import dataclass

from markwatch_common.unicode_form import printable

MAX_REASON_CHARACTERS = 400
_UNITS = (("d", 86_400), ("h", 3600), ("min", 60), ("s", 1))


@dataclass(frozen=True)
class Crossing:
    """A figure that is on the wrong side of its level, whichever side that is."""

    figure: str
    """Its name for people, such as `VMAF`."""
    value: float
    level: float
    unit: str = ""
    decimals: int = 1
    clears_at: float | None = None
    """Where that is not the level, a figure that looks well again may keep the alarm up."""

    def worse(self, other: "Crossing | None") -> "Crossing":
        if other is None or other.level != self.level:
            return self
        return max(self, other, key=lambda one: abs(one.value - one.level))

    def told(self, seconds: float, crossed_seconds: float) -> str:
        """It was beyond its level for `crossed_seconds` of the `seconds`."""
        is_all = crossed_seconds >= seconds - max(1, seconds / 20)
        time = (
            duration(seconds) if is_all else f"{duration(crossed_seconds)} of {duration(seconds)}"
        )
        side, way = ("under", "down") if self.value < self.level else ("over", "up")
        unit = f" {self.unit}".rstrip()
        margin = "" if self.clears_at in (None, self.level) else f" (clears at {self.clears_at:g})"
        return (
            f"{self.figure} {side} its level of {self.level:g}{unit} for {time}, "
            f"{way} to {self.value:.{self.decimals}f}{unit}{margin}"
        )


def title_of(alarm: str) -> str:
    """As the page names it."""
    return alarm.replace("_", " ").capitalize()


def duration(seconds: float) -> str:
    """The two largest units, such as 3 h 20 min."""
    rest = int(round(seconds, 3))  # down, as the page counts
    parts: list[str] = []
    for unit, size in _UNITS:
        count, rest = divmod(rest, size)
        if count or parts:
            parts.append(f"{count} {unit}" if count else "")
    return " ".join(parts[:2]).strip() or "0 s"


def plain(cause: str) -> str:
    """A cause may quote a stranger's server, and must still fit a line and a database."""
    text = printable(cause)
    return text if len(text) <= MAX_REASON_CHARACTERS else f"{text[: MAX_REASON_CHARACTERS - 1]}…"
