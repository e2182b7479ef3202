from collections import Counter

from markwatch_receiver.settings.receiver import ReceiverSettings, StreamSettings
from markwatch_receiver.settings.shard import Shard, owner

NAMES = [f"channel {number}" for number in range(1200)]


def test_the_hash_never_changes():
    assert [owner(name, 7) for name in ("news", "sport", "film", "ニュース")] == [0, 2, 1, 0]


def test_shards_are_even_and_a_new_one_moves_only_what_it_takes():
    assert all(340 < size < 460 for size in Counter(owner(name, 3) for name in NAMES).values())
    assert all(owner(name, 4) in (owner(name, 3), 3) for name in NAMES)


def test_a_shard_opens_and_subscribes_to_its_own_streams_only():
    streams = {name: StreamSettings(connect=f"ipc://{name}") for name in NAMES[:20]}
    inputs = {name: f"{name}.ts" for name in NAMES[20:40]}
    shards = [ReceiverSettings(streams=streams, inputs=inputs, shard=Shard(i, 3)) for i in range(3)]
    topics = [item for shard in shards for item in shard.topics().items()]
    assert sorted(topics) == sorted((f"ipc://{name}", {name}) for name in streams)
    assert sorted(name for shard in shards for name in shard.own_inputs()) == sorted(inputs)


def test_a_stream_is_taken_only_from_its_own_address():
    streams = {"news": StreamSettings(connect="ipc://b"), "old": StreamSettings(enabled=False)}
    settings = ReceiverSettings(connect=("ipc://a",), streams=streams)
    pairs = [(address, name) for address in "ab" for name in ("news", "news2", "old")]
    taken = [(address, name) for address, name in pairs if settings.takes(f"ipc://{address}", name)]
    assert taken == [("a", "news2"), ("b", "news")]
