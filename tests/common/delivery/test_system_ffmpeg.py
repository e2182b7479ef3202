"""SRT and RIST."""

import os
import socket
from contextlib import closing, suppress
from itertools import islice
from pathlib import Path

import pytest

from markwatch.cli import run
from markwatch_common.media.sources import open_source
from tests.common.delivery.peers import SECRET, listeners, wait_for_port
from tests.live import free_port, wait_until
from tests.transports import multiplex


@pytest.fixture
def port():
    ports = iter(lambda: free_port(socket.SOCK_DGRAM) & ~1, None)
    return next(port for port in ports if not listeners(port) + listeners(port + 1))


@pytest.fixture
def encoder(spawn, tmp_path):
    (tmp_path / "a.ts").write_bytes(multiplex())
    command = "ffmpeg -v error -readrate 8 -stream_loop -1 -i a.ts -map 0:v -c copy -f mpegts"
    programmes = "-program program_num=7:st=0 -program program_num=9:st=1"
    return lambda url: spawn(*command.split(), *programmes.split(), url)


def command_lines():
    for path in Path("/proc").glob("[0-9]*/cmdline"):
        with suppress(OSError):
            yield os.fsdecode(path.read_bytes())


@pytest.mark.parametrize(
    ("theirs", "ours"),
    [
        (f"srt://{{}}?mode=listener&passphrase={SECRET}", f"srt://{{}}?passphrase={SECRET}"),
        ("srt://{}", "srt://{}?mode=listener"),
        (
            f"rist://{{}}?secret={SECRET}&aes-type=128",
            f"rist://@{{}}?secret={SECRET}&aes-type=128&buffer=100",
        ),
    ],
    ids=["srt-caller", "srt-listener", "rist"],
)
def test_a_programme_arrives_with_no_secret_on_a_command_line_and_ffmpeg_ends_with_it(
    encoder, port, theirs, ours
):
    host = f"127.0.0.1:{port}"
    peer = encoder(theirs.format(host))
    if "listener" in theirs:
        wait_for_port(port)
    with closing(open_source(f"{ours.format(host)}#program=9").frames) as frames:
        assert [frame.content.height for frame in islice(frames, 10)] == [48] * 10
        readers = [line for line in command_lines() if "-raw_packet_size" in line]
    assert readers
    assert not any(SECRET in line for line in readers)
    peer.popen.kill()
    wait_until(lambda: not listeners(port), "the port to be free")


@pytest.mark.parametrize(
    ("query", "cause"),
    [
        (f"?passphrase={SECRET}-not", "the passphrase is wrong"),
        (f"?passphrase=with a {SECRET}", "the passphrase is wrong"),
        ("?passphrase=s3cret", "10 to 79 characters"),
        ("", "only one end has a passphrase"),
    ],
)
def test_a_wrong_passphrase_is_named_and_not_shown(encoder, port, capfd, query, cause):
    encoder(f"srt://127.0.0.1:{port}?mode=listener&passphrase={SECRET}")
    wait_for_port(port)
    assert run(["measure", f"srt://127.0.0.1:{port}{query}", "--json"]) == 1
    said = "".join(capfd.readouterr())
    assert cause in said
    assert "s3cret" not in said
