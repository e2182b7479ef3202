"""One list of incidents over all receivers' histories, with those of one fault joined."""

from dataclasses import dataclass
from functools import partial
from math import ceil, floor, inf
from typing import NamedTuple

from markwatch_receiver.outputs.history.cursor import Cursor
from markwatch_receiver.outputs.web.parameters import text_of
from markwatch_receiver.wall import answers, documents
from markwatch_receiver.wall.asking import ask_each
from markwatch_receiver.wall.client import Client
from markwatch_receiver.wall.documents import Document
from markwatch_receiver.wall.receiver import Receiver
from markwatch_receiver.wall.receivers import Receivers

MAX_INCIDENTS = 1000

_MOST_READ = 5000  # of one receiver, for one page
_FOLLOWING_SECONDS = 120  # after a fault's start, by when its other incidents have begun


@dataclass(frozen=True, kw_only=True)
class Search:
    start: int
    end: int
    limit: int
    before: Cursor
    channel: str | None = None
    alarm: str | None = None
    state: str | None = None
    acknowledged: bool | None = None

    @property
    def is_narrow(self) -> bool:
        return (self.channel, self.alarm, self.state, self.acknowledged) != (None,) * 4

    def finds(self, fault: Document) -> bool:
        return (
            self.channel in (None, fault["channel"])
            and self.alarm in (None, *(part["alarm"] for part in fault["incidents"]))
            and self.state in (None, fault["state"])
            and self.acknowledged in (None, fault["acknowledged_time"] is not None)
            and fault["start_time"] < self.end + 1
            and (fault["end_time"] or inf) >= self.start
            and _place(fault) > (-self.before.start_time, self.before.id)
        )


class _History(NamedTuple):
    incidents: list[answers.Incident]
    whole_after: float = 0
    """If the receiver has older ones: the start of the oldest here, on the wall's clock."""
    is_cut: bool = False
    """Whether it may have more that cannot be had."""


def list_faults(receivers: Receivers, search: Search) -> Document:
    """Newest first. A page may be short, or empty, and still have a `next`."""
    histories, left_out = ask_each(receivers.clients(lambda _: True), partial(_read, search))
    with receivers.board() as board:
        stored = {receiver: history.incidents for receiver, history in histories.items()}
        faults = [documents.of_fault(one) for one in board.faults(stored, search.channel)]
    whole_after = max((history.whole_after for history in histories.values()), default=0)
    found = [one for one in faults if search.finds(one) and one["start_time"] > whole_after]
    found.sort(key=_place)
    last = Cursor(whole_after, "0" * 32) if whole_after else None
    if len(found) > search.limit:
        last = Cursor(found[search.limit - 1]["start_time"], found[search.limit - 1]["id"])
    left_out += [
        {"probe": one.probe.name, "reason": f"only its latest {len(x.incidents)} were searched"}
        for one, x in histories.items()
        if x.is_cut
    ]
    return {
        "incidents": found[: search.limit],
        "next": last and text_of(last),
        "left_out": left_out,
    }


def _read(search: Search, receiver: Receiver, client: Client) -> _History:
    """Until there are enough for a page. A receiver of an earlier release gives no `next`."""
    offset, before = receiver.clock_offset, search.before.start_time
    start = max(floor(search.start - offset), 0)
    end = max(ceil(min(search.end, before + _FOLLOWING_SECONDS) - offset), start) + 1
    has_pages = any(one.latest.channel for one in receiver.streams.values())
    most = min(2 * search.limit, MAX_INCIDENTS)
    most = most if has_pages and not search.is_narrow else MAX_INCIDENTS
    query: dict[str, str | int] = {"start": start, "end": end, "limit": most}
    found: list[answers.Incident] = []
    while True:
        page = answers.parse(client.get("incidents", query), answers.Incidents)
        found += page.incidents
        if page.next is None or not page.incidents:
            return _History(found, is_cut=not has_pages and len(found) == most)
        oldest = round(found[-1].start_time + offset, 3)
        if sum(oldest + 1 < one.start_time + offset < before for one in found) >= search.limit:
            return _History(found, oldest)
        if len(found) >= _MOST_READ:
            return _History(found, is_cut=True)
        query |= {"before": page.next, "limit": min(2 * len(found), MAX_INCIDENTS)}


def _place(fault: Document) -> tuple[float, str]:
    return -fault["start_time"], fault["id"]
