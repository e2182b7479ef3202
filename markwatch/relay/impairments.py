"""What a relay can do to a stream, and when."""

import difflib
import math
from bisect import bisect
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, replace
from itertools import accumulate
from typing import Any

from markwatch_common.errors import SettingsError

_CEILINGS = {"noise": 128.0, "blur": 50.0, "drop": 1.0, "delay": 60.0}
_SWITCHES = ("freeze", "black")


@dataclass(frozen=True, kw_only=True)
class Impairments:
    """With none set, frames pass byte for byte."""

    quality: tuple[int, ...] = ()
    """One JPEG generation for each, in order."""
    noise: float = 0.0
    """The standard deviation of Gaussian noise on luma, in levels."""
    blur: float = 0.0
    """The standard deviation of a Gaussian blur of luma, in pixels."""
    drop: float = 0.0
    """Each frame's chance of being dropped."""
    delay: float = 0.0
    """In seconds."""
    freeze: bool = False
    black: bool = False

    def __post_init__(self) -> None:
        for quality in self.quality:
            if not 1 <= quality <= 100:
                raise SettingsError(f"quality is {quality}; it must be from 1 to 100")
        for name, ceiling in _CEILINGS.items():
            if not 0 <= (value := getattr(self, name)) <= ceiling:
                raise SettingsError(f"{name} is {value:g}; it must be from 0 to {ceiling:g}")


def parse_schedule(texts: Sequence[str], always: Impairments) -> Callable[[float], Impairments]:
    """Read phases such as `10` and `5:quality=15+92,drop=0.1`. Each overrides `always`.

    Gives the impairments after so many seconds. The phases begin again after the last.
    """
    phases = [_phase(text, always) for text in texts] or [(1.0, always)]
    ends = list(accumulate(seconds for seconds, _ in phases))
    return lambda elapsed_seconds: phases[bisect(ends, elapsed_seconds % ends[-1])][1]


def _phase(text: str, always: Impairments) -> tuple[float, Impairments]:
    length, _, settings = text.partition(":")
    try:
        changes = dict(_setting(setting) for setting in settings.split(",") if setting.strip())
        if not 0 < (seconds := float(length)) < math.inf:
            raise SettingsError(f"a phase lasts {seconds:g} seconds; it must be more than 0")
        return seconds, replace(always, **changes)
    except ValueError:
        raise SettingsError(
            f'the phase "{text}" is not like SECONDS:NAME=VALUE,..., such as 5:quality=15,freeze'
        ) from None
    except SettingsError as error:
        raise SettingsError(f'the phase "{text}": {error}') from None


def _setting(text: str) -> tuple[str, Any]:
    name, equals, value = (part.strip() for part in text.partition("="))
    if name == "quality":
        return name, tuple(int(quality) for quality in value.split("+"))
    if name in _CEILINGS:
        return name, float(value)
    if name in _SWITCHES:
        if equals:
            raise SettingsError(f"{name} takes no value")
        return name, True
    names = [field.name for field in fields(Impairments)]
    near = difflib.get_close_matches(name, names, n=1)
    advice = f'did you mean "{near[0]}"?' if near else f"use {', '.join(names)}"
    raise SettingsError(f'there is no impairment "{name}"; {advice}')
