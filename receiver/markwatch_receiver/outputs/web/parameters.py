"""Reads a request's query. What is wrong with it becomes a 400 that names the cause."""

import re
import time
from collections.abc import Sequence
from typing import TypeVar

from starlette.exceptions import HTTPException
from starlette.requests import Request

from markwatch_common.errors import SettingsError
from markwatch_common.net.wire import check_stream_name
from markwatch_receiver.outputs.history.cursor import Cursor

PERIOD = ("start", "end", "seconds")

_DEFAULT_SECONDS = 3600
_LAST_SECOND = 253_402_300_799  # of the year 9999

_Text = TypeVar("_Text", bound=str)


class Parameters:
    def __init__(self, request: Request, known: Sequence[str] = ()) -> None:
        self._query = request.query_params
        for name in self._query:
            if name not in known:
                takes = ", ".join(known) or "none"
                raise HTTPException(
                    400, f'there is no parameter "{name}"; this route takes {takes}'
                )
            if len(self._query.getlist(name)) > 1:
                raise HTTPException(400, f"{name} is given more than once")

    def stream(self) -> str:
        if (name := self.optional_stream()) is None:
            raise HTTPException(400, "the parameter stream is missing")
        return name

    def optional_stream(self) -> str | None:
        name = self._query.get("stream")
        try:
            return None if name is None else check_stream_name(name)
        except SettingsError as error:
            raise HTTPException(400, str(error)) from None

    def number(self, name: str, default: int, least: int, most: int) -> int:
        if (text := self._query.get(name)) is None:
            return default
        if not (re.fullmatch(r"[0-9]{1,18}", text) and least <= int(text) <= most):
            raise HTTPException(
                400, f'{name} is "{text}"; it must be a whole number from {least} to {most}'
            )
        return int(text)

    def choice(self, name: str, choices: Sequence[_Text]) -> _Text | None:
        if (text := self._query.get(name)) is not None and text not in choices:
            raise HTTPException(400, f'{name} is "{text}"; it must be one of {", ".join(choices)}')
        return next((choice for choice in choices if choice == text), None)

    def truth(self, name: str) -> bool | None:
        text = self.choice(name, ("true", "false"))
        return None if text is None else text == "true"

    def cursor(self, name: str) -> Cursor | None:
        """As `text_of` writes it, or a time alone."""
        if (text := self._query.get(name)) is None:
            return None
        if not (
            found := re.fullmatch(r"([0-9]{1,12}(?:\.[0-9]{1,20})?)(?:_([0-9a-f]{32}))?", text)
        ):
            raise HTTPException(
                400, f'{name} is "{text}"; it must be the next of an earlier answer'
            )
        return Cursor(float(found[1]), found[2]) if found[2] else Cursor(float(found[1]))

    def period(self) -> tuple[int, int]:
        """Its start and end in Unix seconds. By default, the last hour."""
        if "start" in self._query and "seconds" in self._query:
            raise HTTPException(400, "give start or seconds, not both")
        end = self.number("end", int(time.time()), 1, _LAST_SECOND)
        seconds = self.number("seconds", _DEFAULT_SECONDS, 1, _LAST_SECOND)
        start = self.number("start", max(end - seconds, 0), 0, _LAST_SECOND)
        if start >= end:
            raise HTTPException(400, f"start is {start}; it must be before the end, {end}")
        return start, end


def text_of(cursor: Cursor) -> str:
    return f"{cursor.start_time!r}_{cursor.id}"


def incident_id(request: Request, known: Sequence[str] = ()) -> str:
    """From the path."""
    Parameters(request, known)
    wanted: str = request.path_params["id"]
    if not re.fullmatch(r"[0-9a-f]{32}", wanted):
        raise HTTPException(400, f'the id is "{wanted}"; it must be 32 hexadecimal digits')
    return wanted
