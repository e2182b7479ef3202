"""The whole chain as it stands: every channel, its points and its faults."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

from markwatch_receiver.wall import answers, documents
from markwatch_receiver.wall.channels import (
    Channel,
    gather,
    is_settled,
    recent_sightings,
    sighting,
)
from markwatch_receiver.wall.documents import Document, Joined, Member
from markwatch_receiver.wall.receiver import Receiver


class Board:
    """Of one instant, `now`. The receivers must not change while it is in use."""

    def __init__(
        self, receivers: Sequence[Receiver], upstream: Mapping[str, Sequence[str]], now: float
    ) -> None:
        self._receivers, self._upstream, self._now = receivers, upstream, now
        self.channels = gather(receivers, upstream, now)
        self._members = {
            id_: Member(receiver, seen.incident, receiver.is_open(seen))
            for receiver in receivers
            if receiver.is_answering(now)
            for id_, seen in receiver.alarms.items()
        }

    def document(self) -> Document:
        """Channels in trouble come first."""
        by_channel = defaultdict(list)
        for one in self.open_faults():
            if any(is_settled(one.channel, x, self._now) for x in one.fault.sightings if x.id):
                by_channel[one.channel.name].append(one)
        channels = [documents.of_channel(x, by_channel[n]) for n, x in self.channels.items()]
        channels.sort(key=documents.place_of)
        return {
            "time": round(self._now, 3),
            "receivers": [documents.of_receiver(one, self._now) for one in self._receivers],
            "channels": channels,
        }

    def open_faults(self) -> list[Joined]:
        return [one for one in self.faults({}) if any(member.is_open for member in one.members)]

    def faults(
        self, stored: Mapping[Receiver, Sequence[answers.Incident]], only: str | None = None
    ) -> list[Joined]:
        """Those that the wall has lately seen, with those of the receivers' histories.

        `only` names the one channel that is wanted.
        """
        sightings, members = recent_sightings(self._receivers, self._now), dict(self._members)
        for receiver, incidents in stored.items():
            for one in incidents:
                if one.id in members:
                    if not members[one.id].is_open:
                        members[one.id] = Member(receiver, one, False)
                    continue
                members[one.id] = Member(receiver, one, one.state == "open")
                start, offset = one.start_time + receiver.clock_offset, receiver.clock_offset
                end = self._now if one.end_time is None else one.end_time + offset
                sightings[receiver.channel_of(one.stream)].append(
                    sighting(receiver, one.id, one.stream, one.alarm, start, end)
                )
        found = []
        for name, some in sightings.items() if only is None else [(only, sightings[only])]:
            channel = self.channels.get(name) or Channel(name, self._upstream)
            for fault in channel.trace(some):
                if known := [members[one.id] for one in fault.sightings if one.id]:
                    found.append(Joined(channel, fault, known))
        return found
