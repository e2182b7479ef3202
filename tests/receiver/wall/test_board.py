"""Where the wall puts the blame, on a false clock, from answers as receivers give them."""

import json
import random
from hashlib import md5

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from markwatch_receiver.monitor.alarms.registry import ALARMS
from markwatch_receiver.wall.answers import ReceiverError, Streams, parse
from markwatch_receiver.wall.board import Board
from markwatch_receiver.wall.documents import WORST_FIRST
from markwatch_receiver.wall.polling import ROUND_SECONDS
from markwatch_receiver.wall.receiver import Receiver
from markwatch_receiver.wall.settings import Probe, ReceiverAddress, WallSettings

EPOCH = 1_800_000_000
LINE = {"encoder": None, "origin": "encoder", "edge": "origin"}
HOPS = [("tap", "encoder"), ("encoder", "origin"), ("origin", "edge")]


def stream(name="news", *alarms, old=False, **fields):
    """An alarm is its name and its start. `old` is as release a2e541a answers."""
    document = {"stream": name, "up": True, "width": 640, "vmaf": 90, "vmaf_method": "digest"}
    document |= {"digest": "matched", "alarms": [{"alarm": a, "start_time": s} for a, s in alarms]}
    return document | ({} if old else {"state": "ok", "pending": []}) | fields


class Chain:
    def __init__(self, after=LINE, skews=None):
        probes = tuple(Probe(name=name, receivers=(), after=x) for name, x in after.items())
        self.upstream, self.skews = WallSettings(probes=probes).upstream, skews or {}
        self.receivers = {
            x.name: Receiver(x, ReceiverAddress(url="", page_url=f"http://{x.name}"))
            for x in probes
        }

    def at(self, second, **answers):
        """The channels, after each receiver named has answered with these streams."""
        now = EPOCH + second
        for name, streams in answers.items():
            zero = EPOCH + self.skews.get(name, 0)
            streams = json.loads(json.dumps(streams if isinstance(streams, list) else [streams]))
            for one in streams:
                for alarm in (*one["alarms"], *one.get("pending", ())):
                    alarm["id"] = md5(repr((name, one["stream"], alarm)).encode()).hexdigest()
                    alarm |= {"stream": one["stream"], "start_time": zero + alarm["start_time"]}
            body = json.dumps({"time": zero + second, "streams": streams}).encode()
            self.receivers[name].take(parse(body, Streams), now, now)
        return Board(list(self.receivers.values()), self.upstream, now).document()["channels"]


def hops(channel):
    return [(fault["from_probe"], fault["to_probe"]) for fault in channel["faults"]]


@pytest.mark.parametrize("seed", range(40))
def test_the_blame_stays_on_its_hop_while_faults_travel_down_the_chain(seed):
    rng = random.Random(seed)
    old, has_digests = rng.random() < 0.3, rng.random() < 0.6
    delays = [0.3, 0.3 + rng.uniform(0, 3), 3.3 + rng.uniform(0, 40)]
    skews = {name: rng.choice([0, rng.uniform(-500, 500)]) for name in LINE}
    holds = [rng.uniform(2, 2.4) if old else rng.uniform(1, 5) for _ in LINE]
    faults, start = [], 5
    for _ in range(3):
        faults.append((rng.randrange(3), start, start + rng.uniform(6, 50)))
        start = faults[-1][2] + delays[-1] + 4 + (0 if has_digests else rng.uniform(0, 5))
    chain, blamed = Chain(skews=skews), set()
    for second in (n * ROUND_SECONDS for n in range(round((start + 10) / ROUND_SECONDS))):
        answers, due = {}, None
        for place, name in enumerate(LINE):
            fields = {"source": "https://cdn/a.m3u8" if name == "edge" else "udp://239.1.1.1:5"}
            fields |= {"delay_seconds": delays[place] + skews[name] if has_digests else None}
            alarms = []
            for hop, since, until in (fault for fault in faults if fault[0] <= place):
                since, until = since + delays[place], until + delays[place]
                if since + holds[place] <= second < until + 2:
                    alarms, due = [("black", since)], hop
                    must_show = second > since + holds[place] + 2 * ROUND_SECONDS
                elif since <= second < until and not old:
                    fields["pending"] = [{"alarm": "black", "start_time": since}]
            answers[name] = stream("news", *alarms, old=old, **fields)
        (channel,) = chain.at(second, **answers)
        if due is None:
            assert channel["fault"] is None
        elif channel["fault"] or must_show:
            assert hops(channel) == [HOPS[due]], (second, faults)
            blamed.add(due)
    assert blamed == {hop for hop, _, _ in faults}


def test_a_later_probe_that_alarms_a_moment_sooner_is_not_blamed():
    chain, damaged = Chain({"a": None, "b": "a"}), stream("news", ("damaged", 1))
    chain.at(0, a=stream(), b=stream())
    assert hops(chain.at(1, a=stream(), b=damaged)[0]) == []
    assert hops(chain.at(1.4, a=damaged)[0]) == [("tap", "a")]


def test_a_fault_that_is_on_the_wall_stays_there_when_an_earlier_probe_joins_it():
    chain, damaged = Chain(), stream("news", ("damaged", 1))
    assert hops(chain.at(1, encoder=stream(), origin=stream(), edge=damaged)[0]) == [HOPS[2]]
    assert hops(chain.at(2, encoder=stream(), origin=damaged, edge=damaged)[0]) == [HOPS[1]]


def test_the_points_behind_a_fault_follow_it_whatever_they_call_it():
    (channel,) = Chain().at(
        20,
        encoder=stream(),
        origin=stream("news", ("no_signal", 10), up=False),
        edge=stream("news", ("frozen", 11), ("silence", 11)),
    )
    assert channel["fault"] == {"alarm": "no_signal", "from_probe": "encoder", "to_probe": "origin"}
    assert len(channel["faults"]) == 1
    follows = [[alarm["follows"] for alarm in point["alarms"]] for point in channel["points"]]
    assert follows == [[], [False], [True, True]]


@pytest.mark.parametrize(
    ("first", "last"),
    [(("low_quality", 10), ("no_signal", 11)), (("silence", 10), ("black", 10))],
    ids=["a worse fault", "another kind"],
)
def test_a_second_fault_has_its_own_hop_and_the_worse_leads(first, last):
    answers = {"encoder": stream("news", first), "edge": stream("news", last)}
    (channel,) = Chain().at(20, origin=stream("news", first), **answers)
    assert hops(channel) == [HOPS[2], HOPS[0]]
    assert channel["fault"]["alarm"] == last[0]


def test_a_fault_that_was_there_before_or_outlasts_the_earlier_one_is_its_own():
    chain, black = Chain({"a": None, "b": "a"}), stream("news", ("black", 10))
    assert hops(chain.at(12, a=black, b=black)[0]) == [("tap", "a")]
    assert hops(chain.at(14, a=stream(), b=black)[0]) == [("tap", "a")]
    assert hops(chain.at(19, a=stream(), b=black)[0]) == [("a", "b")]
    again = stream("news", ("black", 30))
    assert hops(chain.at(33, a=again, b=black)[0]) == [("tap", "a"), ("a", "b")]


def test_a_silent_receiver_is_unknown_and_a_fault_behind_it_spans_the_stretch():
    chain, black = Chain(), stream("news", ("black", 1))
    chain.at(0, encoder=stream(), origin=stream(), edge=stream())
    chain.at(3, encoder=stream(), edge=black)
    (channel,) = chain.at(3.75, encoder=stream(), edge=black)
    assert [(x["state"], x["vmaf"]) for x in channel["points"][:2]] == [
        ("ok", 90),
        ("unknown", None),
    ]
    assert hops(channel) == [("encoder", "edge")]


def test_a_receiver_that_never_answered_keeps_every_channel_from_being_ok():
    channels = Chain().at(0, encoder=[stream("a"), stream("b")], edge=stream("a"))
    assert [channel["state"] for channel in channels] == ["unknown", "unknown"]
    assert [(x["probe"], x["stream"]) for x in channels[1]["points"]] == [
        ("encoder", "b"),
        ("origin", None),
    ]


def test_with_no_digests_the_first_hop_starts_nowhere():
    black = stream("news", ("black", 1), digest=None)
    assert hops(Chain({"a": None}).at(5, a=black)[0]) == [(None, "a")]


def test_branches_do_not_explain_each_other():
    after = {"head": None, "satellite": "head", "origin": "head", "edge": "origin"}
    black = stream("news", ("black", 1))
    (channel,) = Chain(after).at(5, head=stream(), satellite=black, origin=stream(), edge=black)
    assert sorted(hops(channel)) == [("head", "satellite"), ("origin", "edge")]
    assert [point["after"] for point in channel["points"]] == list(after.values())
    (channel,) = Chain(after).at(5, head=black, satellite=black, origin=black, edge=black)
    assert hops(channel) == [("tap", "head")]


@pytest.mark.parametrize("old", [False, True])
def test_a_ladder_is_one_channel_and_each_rendition_follows_its_namesake(old):
    def ladder(*black):
        names = ("news/360p", "news/720p")
        own = {} if old else {"channel": "news"}
        return [stream(x, *[("black", 1)] * (x in black), old=old, **own) for x in names]

    both = ladder("news/360p", "news/720p")
    (channel,) = Chain().at(5, encoder=stream(), origin=both, edge=both)
    assert hops(channel) == [HOPS[1]]
    assert len(channel["faults"][0]["incidents"]) == 4
    (channel,) = Chain().at(5, encoder=stream(), origin=ladder("news/360p"), edge=both)
    assert hops(channel) == [HOPS[1], HOPS[2]]


def test_a_loss_shows_on_its_hop_and_is_of_the_same_pictures():
    chain = Chain()

    def vmaf(second):
        return 95 - 30 * (20 <= second < 30)

    for second in range(60):
        (channel,) = chain.at(
            second,
            encoder=stream(vmaf=vmaf(second), delay_seconds=0),
            origin=stream(vmaf=vmaf(second - 12) - 8, delay_seconds=12),
            edge=stream(vmaf=99, vmaf_method="picture"),
        )
        losses = [(x["vmaf_loss_from"], x["vmaf_loss"]) for x in channel["points"]]
        assert second < 12 or losses[1:] == [("encoder", 8), (None, None)]
    assert losses[0] == ("tap", 5)
    assert channel["fault"] is None


def test_channels_in_trouble_come_first():
    streams = [stream("a"), stream("b", state="unknown"), stream("c", ("low_quality", 1))]
    channels = Chain({"x": None}).at(5, x=[*streams, stream("d", ("black", 1))])
    assert [channel["channel"] for channel in channels] == ["d", "c", "b", "a"]
    assert set(WORST_FIRST) == {alarm.name for alarm in ALARMS}


@pytest.mark.parametrize(
    ("fields", "state"),
    [
        ({}, "ok"),
        ({"up": False}, "unknown"),
        ({"damaged": True}, "unknown"),
        ({"digest": "wrong_content"}, "unknown"),
        ({"width": None, "vmaf": None}, "unknown"),
        ({"state": "of a later release"}, "unknown"),
    ],
)
def test_a_stream_with_no_known_state_is_ok_only_on_evidence(fields, state):
    assert Chain({"x": None}).at(5, x=stream(old=True, **fields))[0]["state"] == state


ANYTHING = st.recursive(
    st.none()
    | st.booleans()
    | st.floats(allow_nan=False, allow_infinity=False)
    | st.text(max_size=5),
    lambda inner: st.lists(inner, max_size=2),
    max_leaves=3,
)
FIELDS = (*stream(), "channel", "delay_seconds", "source", "last_frame_time", "thumbnail_time")


@settings(derandomize=True, deadline=None, max_examples=200)
@given(st.dictionaries(st.sampled_from(FIELDS), ANYTHING, max_size=2), st.integers(0, 400))
def test_any_answer_is_refused_in_our_words_or_shown(fields, length):
    body = json.dumps({"time": EPOCH, "streams": [stream() | fields]}).encode()
    chain = Chain({"x": None})
    try:
        chain.receivers["x"].take(parse(body[:length], Streams), EPOCH, EPOCH)
    except ReceiverError:
        assert chain.at(0) == []
    else:
        assert len(json.loads(json.dumps(chain.at(0), allow_nan=False))) == 1
