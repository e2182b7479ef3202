import re
import subprocess
import sys

import pytest

from markwatch.configuration.addresses import parse_listen
from markwatch.configuration.secrets import resolve_key
from markwatch_common.errors import SettingsError


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("ending", ["", "\n", " \r\n \r\n"])
def test_a_key_file_gives_the_same_key_however_it_was_saved(tmp_path, encoding, ending):
    (tmp_path / "key").write_bytes(f"clé 鍵{ending}".encode(encoding))
    assert resolve_key(None, tmp_path / "key") == "clé 鍵"


@pytest.mark.parametrize(
    ("content", "cause"),
    [(b"\n", "empty"), (b"a\nb\n", "more than one line"), (b"cl\xe9", "UTF"), (b"a\0b\0", "UTF")],
)
def test_a_bad_key_file_is_refused(tmp_path, content, cause):
    (tmp_path / "key").write_bytes(content)
    with pytest.raises(SettingsError, match=cause):
        resolve_key(None, tmp_path / "key")


def test_a_flag_comes_before_the_environment(monkeypatch):
    monkeypatch.setenv("MARKWATCH_KEY", "from the environment")
    assert resolve_key("from the flag", None) == "from the flag"
    assert resolve_key(None, None) == "from the environment"


def test_listen_addresses():
    assert parse_listen("localhost:80") == ("localhost", 80)
    assert parse_listen("[::1]:0") == ("::1", 0)
    assert parse_listen(":8464") == ("127.0.0.1", 8464)
    for text in ("localhost", "localhost:70000", "::1:80", ""):
        with pytest.raises(SettingsError, match="HOST:PORT"):
            parse_listen(text)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("measure a.jpg --kye s3cret", "--kye"),
        ("measure a.jpg --method guess", "guess"),
        ("measure a.jpg --key s3cret --strength nan", "strength"),
        ("measure a.jpg --key s3cret --key-file k", "not both"),
        ("measure a.jpg --key s3cret --digest missing", "missing"),
        ("embed a.png b.png", "a key is needed"),
        ("send a.png --key s3cret", "--stream"),
        ("send a.png --stream a --key s3cret --quality 0", "quality"),
        ("send a.png --stream a --key s3cret --fps 0", "frame rate"),
        ("send a.png --stream a --key s3cret --bind nowhere", "not an address"),
        ("relay --connect ipc://a --bind ipc://b --phase 5:nose=3", 'did you mean "noise"'),
        ("relay --connect ipc://a --bind ipc://a", "hear itself"),
    ],
)
def test_wrong_usage_gets_one_line_and_status_2(markwatch, line, cause):
    outcome = markwatch(*line.split())
    assert outcome.status == 2
    assert len(outcome.err.splitlines()) == 1
    assert cause in outcome.err
    assert "s3cret" not in outcome.err


def test_help_loads_no_heavy_library():
    command = [sys.executable, "-X", "importtime", "-m", "markwatch", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "measure" in done.stdout
    assert "typer" in imported
    assert not imported & {"numpy", "numba", "av", "sqlalchemy"}


@pytest.mark.parametrize(
    "usage",
    [
        "measure [OPTIONS] FILE...",
        "compare [OPTIONS] REFERENCE RECEIVED",
        "demo [OPTIONS] [SOURCE]",
        "tap [OPTIONS] [SOURCE]",
        "receive [OPTIONS]",
    ],
)
def test_help_names_arguments_plainly(markwatch, usage):
    text = markwatch(usage.split()[0], "--help").out
    assert text.splitlines()[0] == f"Usage: markwatch {usage}"
    assert not re.search("[{}<>]", text)


def test_the_list_of_commands_cuts_no_summary_short(markwatch):
    assert "..." not in markwatch("--help").out.partition("Commands:")[2]
