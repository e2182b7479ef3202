"""Mistakes in the settings are named at once, and no name is looked up for them."""

import os
import re
import socket
import sys

import pytest
from hypothesis import given, settings, strategies

from markwatch.cli import run
from markwatch.configuration.receiver import read_receiver
from markwatch.messages import say, timed_lines
from markwatch_common.errors import MediaError, SettingsError
from markwatch_common.media.sources import open_source
from markwatch_common.net.hosts import check_host_and_port


@pytest.fixture(autouse=True)
def _no_resolver(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(socket, "getaddrinfo", lambda *_, **__: pytest.fail("a look-up"))


@pytest.mark.parametrize(
    ("flag", "cause"),
    [
        ("--input=a=rtsp://127.0.0.1:150011/a", "port must be a number from 1 to 65535"),
        ("--input=a=udp://127.0.0.1:150011", "port must be a number from 1 to 65535"),
        ("--connect=tcp://127.0.0.1:150011", "port must be from 1 to 65535"),
        ("--input=a=udp://239.1.1.1", "needs a port"),
        ("--input=a=srt://127.0.0.1", "needs a port"),
        ("--input=a=rtsp://me:hun@ter#two@127.0.0.1/a", "# as %23"),
        ("--input=a=http://me:hun#ter@two@127.0.0.1/a#program=1", "# as %23"),
        ("--input=a=http://me:hun@ter?two@127.0.0.1/a", "? as %3F"),
        ("--input=a=http://me:hun/ter@127.0.0.1/a", "/ as %2F"),
        ("--db=postgresql://me:hun@ter#two@127.0.0.1/a", "%40"),
    ],
)
def test_a_bad_address_is_refused_without_its_password(flag, cause, capsys):
    assert run(["receive", flag, "--check"]) == 2
    said = capsys.readouterr().err
    assert cause in said
    assert not re.search(r"\b(hun|ter|two)\b", said)


def test_so_it_is_without_check():
    url = "http://me:hun@ter#two@127.0.0.1/a"
    with pytest.raises(SettingsError, match="%23"):
        read_receiver(None, input=[f"a={url}"])
    with pytest.raises(MediaError, match="%23"):
        open_source(url)


@pytest.mark.parametrize(
    "url",
    [
        "rtsp://me:hun@ter@127.0.0.1/a",
        "http://me:pw@[::1]:80/a@2x.jpg?to=a@b",
        "http://me:pw@127.0.0.1?to=a@b",
        "udp://@239.1.1.1:5000",
        "udp://127.0.0.1?localport=5000",
        "srt://:9000?streamid=#!::u=a@b",
    ],
)
def test_an_odd_address_that_works_is_still_taken(url):
    assert read_receiver(None, input=[f"a={url}"])[0].inputs == {"a": url}


@settings(derandomize=True, database=None, max_examples=100)
@given(strategies.text("Z1@:/?[]", max_size=5), strategies.text("Z1@:/?#[]", max_size=5))
def test_a_password_that_is_cut_at_a_hash_is_never_repeated(before, after):
    with pytest.raises(SettingsError) as refusal:
        check_host_and_port(f"rtsp://me:Z{before}#{after}@127.0.0.1/a")
    assert "Z" not in str(refusal.value)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("marked = False", "true or false, in small letters"),
        ("strength = 3,5", "a decimal point and no comma"),
        ("key = hunter2", "put text in quotes"),
        ("listen = 127.0.0.1:8464", "put text in quotes"),
        ("hold_seconds = 5 s", "without its unit"),
        ("key =", "no value"),
        ("key: hunter2", "name = value"),
    ],
)
def test_a_line_that_is_not_toml_gets_its_cause(line, cause, tmp_path):
    (tmp_path / "a.toml").write_text(f"{line}\n")
    with pytest.raises(SettingsError, match=f"line 1.*{cause}") as refusal:
        read_receiver(tmp_path / "a.toml")
    assert "hunter2" not in str(refusal.value)


@pytest.mark.parametrize(
    ("key", "warning"),
    [
        ("hunter2\xa0", "ends in U+00A0 NO-BREAK SPACE"),
        ("hunter2\u200b", "ends in U+200B ZERO WIDTH SPACE"),
        ("two words", None),
        ("می\u200cخواهم", None),
    ],
)
def test_an_unseen_character_stays_in_the_key_and_is_named(key, warning, tmp_path, capsys):
    (tmp_path / "key.txt").write_text(f"{key}\n", "utf-8")
    (tmp_path / "a.toml").write_text('key_file = "key.txt"')
    for file, flag in ((None, tmp_path / "key.txt"), (tmp_path / "a.toml", None)):
        assert read_receiver(file, key_file=flag)[0].defaults.key == key
        said = capsys.readouterr().err
        assert warning in said if warning else not said
        assert "hunter2" not in said


def test_a_huge_y4m_names_the_limit(tmp_path):
    (tmp_path / "a.y4m").write_bytes(b"YUV4MPEG2 W100000 H100000 F25:1 Ip C420\nFRAME\n")
    with pytest.raises(MediaError, match="100000×100000 is over the limit of 160 megapixels"):
        open_source("a.y4m")


def test_a_daemons_lines_have_the_time_unless_journald_adds_it(capfd, monkeypatch):
    ours = os.fstat(sys.stderr.fileno())
    for journal in ("0:0", f"{ours.st_dev}:{ours.st_ino}"):
        monkeypatch.setenv("JOURNAL_STREAM", journal)
        with timed_lines(wanted=True):
            say("up", "warning")
    timed, bare = capfd.readouterr().err.splitlines()
    assert re.fullmatch(r"\d{4}-\d\d-\d\dT[\d:.]{12}Z markwatch: up", timed)
    assert bare == "markwatch: up"
