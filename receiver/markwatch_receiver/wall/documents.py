"""The wall's JSON objects. A point has a stream's field names, and a fault an incident's."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias
from urllib.parse import urlencode

from msgspec.structs import asdict

from markwatch_receiver.outputs.web.runbook import entry_of
from markwatch_receiver.tracing import Fault
from markwatch_receiver.wall import answers
from markwatch_receiver.wall.channels import Channel, Point
from markwatch_receiver.wall.receiver import SILENT_SECONDS, Receiver

Document: TypeAlias = dict[str, Any]

WORST_FIRST = (
    *("no_signal", "scrambled", "black", "frozen", "damaged", "wrong_content", "stutter", "colour"),
    *("silence", "bad_sound", "lip_sync", "low_quality", "wrong_format", "mark_lost"),
    *("slow_delivery", "transport", "subtitles_lost"),
)
_STATES = ("alarm", "unknown", "planned", "ok")
_AS_THEY_ARE = ("up", "reason", "vmaf_method", "mos", "digest", "damaged", "is_radio", "width")


class Member(NamedTuple):
    """One probe's incident, as a part of a fault."""

    receiver: Receiver
    incident: answers.Incident
    is_open: bool


class Joined(NamedTuple):
    channel: Channel
    fault: Fault
    members: list[Member]
    """In the chain's order. Never empty."""


def of_receiver(receiver: Receiver, now: float) -> Document:
    is_answering = receiver.is_answering(now)
    return {
        "probe": receiver.probe.name,
        "url": receiver.address.page_url,
        "answers": is_answering,
        "reason": None if is_answering else _why_silent(receiver),
    }


def of_channel(channel: Channel, joined: Sequence[Joined]) -> Document:
    faults = sorted(map(of_fault, joined), key=lambda fault: _rank(fault["alarm"]))
    followers = {
        member.incident.id
        for one in joined
        for member in one.members
        if member.receiver.probe.name != one.fault.first.probe
    }
    points = [_point(channel, point, followers) for point in channel]
    return {
        "channel": channel.name,
        "state": min((point["state"] for point in points), key=_STATES.index),
        "head_end": channel.head_end,
        "fault": {name: faults[0][name] for name in ("alarm", "from_probe", "to_probe")}
        if faults
        else None,
        "faults": faults,
        "planned": next((point["planned"] for point in points if point["planned"]), None),
        "points": points,
    }


def of_fault(joined: Joined) -> Document:
    """It has the id and the cause of its first incident, and lasts until its last one ends."""
    channel, first = joined.channel, joined.fault.first
    incidents = [_incident(member) for member in joined.members]
    ends = [one["end_time"] for one in incidents]
    states = {one["state"] for one in incidents}
    # One note, sent to every receiver, is stored by each at a slightly different time.
    notes = {note["text"]: note for one in reversed(incidents) for note in one["notes"]}
    seen = next((one for one in incidents if one["acknowledged_time"] is not None), incidents[0])
    return incidents[0] | {
        "channel": channel.name,
        "from_probe": channel.last_sound_probe(first),
        "to_probe": first.probe,
        "state": next(x for x in ("open", "interrupted", incidents[0]["state"]) if x in states),
        "end_time": None if None in ends else max(ends),
        "acknowledged_time": seen["acknowledged_time"],
        "note": seen["note"],
        "notes": sorted(notes.values(), key=lambda note: note["time"]),
        "incidents": incidents,
    }


def _incident(member: Member) -> Document:
    receiver, incident, is_open = member
    end_time = _time(receiver, incident.end_time)
    if end_time is None and not is_open and (seen := receiver.alarms.get(incident.id)):
        end_time = round(seen.last_asked_at, 3)
    return {
        "id": incident.id,
        "probe": receiver.probe.name,
        "stream": incident.stream,
        "alarm": incident.alarm,
        "state": "ended" if incident.state == "open" and end_time else incident.state,
        "start_time": _time(receiver, incident.start_time),
        "end_time": end_time,
        "reason": incident.reason,
        "runbook": entry_of(incident.alarm),
        "acknowledged_time": _time(receiver, incident.acknowledged_time),
        "note": incident.note,
        "notes": [{"time": _time(receiver, x.time), "text": x.text} for x in incident.notes],
        "receiver_url": f"{receiver.address.page_url}/",
    }


def _point(channel: Channel, point: Point, followers: set[str]) -> Document:
    receiver = point.receiver
    stream = point.watched.latest if point.watched and point.is_answering else None
    loss_from, loss = channel.vmaf_loss(point)
    link = f"#{urlencode({'stream': point.stream})}" if point.stream else ""
    live: Mapping[str, Any] = dict.fromkeys(_AS_THEY_ARE) | {"reason": _why_silent(receiver)}
    if stream is not None:
        live = {name: getattr(stream, name) for name in _AS_THEY_ARE}
    return {
        "probe": point.probe,
        "stream": point.stream,
        "state": point.state,
        "vmaf": point.vmaf,
        "answers": point.is_answering,
        "after": next((x for x in channel.upstream[point.probe] if x in channel.points), None),
        "vmaf_loss": None if loss is None else round(loss, 1),
        "vmaf_loss_from": loss_from,
        "alarms": [
            {
                "id": one.id,
                "alarm": one.alarm,
                "start_time": _time(receiver, one.start_time),
                "reason": one.reason,
                "note": one.note,
                "follows": one.id in followers,
            }
            for one in (stream.alarms if stream else ())
        ],
        **live,
        "planned": _planned(receiver, stream.planned) if stream and stream.planned else None,
        "last_frame_time": stream and _time(receiver, stream.last_frame_time),
        "thumbnail_time": stream and _time(receiver, stream.thumbnail_time),
        "url": f"{receiver.address.page_url}/{link}",
    }


def _planned(receiver: Receiver, period: answers.Planned) -> Document:
    times = {name: _time(receiver, getattr(period, name)) for name in ("start_time", "end_time")}
    return asdict(period) | times


def _why_silent(receiver: Receiver) -> str:
    usual = "no answer yet" if receiver.asked_at is None else f"silent for {SILENT_SECONDS:g} s"
    return f"the receiver does not answer: {receiver.trouble or usual}"


def _time(receiver: Receiver, time: float | None) -> float | None:
    return None if time is None else round(time + receiver.clock_offset, 3)


def _rank(alarm: str) -> int:
    return WORST_FIRST.index(alarm) if alarm in WORST_FIRST else len(WORST_FIRST)


def place_of(channel: Document) -> tuple[int, int, str]:
    rank = _rank(channel["fault"]["alarm"] if channel["fault"] else "")
    return _STATES.index(channel["state"]), rank, channel["channel"]
