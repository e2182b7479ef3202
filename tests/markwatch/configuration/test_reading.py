import json
import re
from pathlib import Path

import pytest

from markwatch.cli import run
from markwatch.configuration.receiver import read_receiver
from markwatch.configuration.sender import read_sender
from markwatch.messages import LogSettings, use_log
from markwatch_common.errors import SettingsError
from markwatch_receiver.monitor.alarms.frozen import FrozenRule
from markwatch_receiver.monitor.alarms.low_quality import LowQualityRule

DOCS = Path(__file__).parents[3] / "docs"
SECRET = "s3cret"


@pytest.fixture
def save(tmp_path):
    def save(text, encoding="utf-8"):
        (tmp_path / "key.txt").write_bytes(f"{SECRET} in a file\r\n".encode(encoding))
        (tmp_path / "a.toml").write_bytes(text.encode(encoding))
        return tmp_path / "a.toml"

    yield save
    use_log(LogSettings())


def examples(page):
    return re.findall(r"```toml\n(.*?)```", (DOCS / page).read_text(), re.S)


def test_the_manuals_examples_are_valid_and_a_check_shows_no_key(
    save, tmp_path, monkeypatch, capsys
):
    monkeypatch.setenv("SPORT_KEY", SECRET)
    (tmp_path / "programme.mp4").touch()
    pages = ("reference/configuration.md", "guide/alarms.md", "guide/planned.md", "guide/tap.md")
    for text in (text for page in pages for text in examples(page)):
        command = {"source": "send", "bind": "tap"}.get(text.split()[0], "receive")
        text = text.replace("http://", f"http://user:{SECRET}@")
        assert run([command, "--config", str(save(text)), "--check"]) == 0
    shown = capsys.readouterr()
    assert 'stream "car park" from http://***@127.0.0.1:8080/video (unmarked' in shown.out
    assert SECRET not in shown.out + shown.err
    assert not (tmp_path / "markwatch.db").exists()


def test_a_stream_inherits_what_it_does_not_say(save, tmp_path, monkeypatch):
    monkeypatch.setenv("SPORT_KEY", "sport's")
    text = examples("reference/configuration.md")[0] + "alarms.low_quality.psnr_db = 30\n"
    settings, _ = read_receiver(save(text))
    news, sport, park = settings.streams.values()
    assert (news.key, sport.key, park.marked) == (f"{SECRET} in a file", "sport's", False)
    assert (park.alarms.of(LowQualityRule).mos, park.alarms.of(LowQualityRule).psnr_db) == (3, 30)
    assert (news.alarms.of(FrozenRule).enabled, park.alarms.of(FrozenRule).enabled) == (True, False)
    assert settings.database_url == str(tmp_path / "markwatch.db")


def test_flags_come_before_the_file_and_the_file_before_the_environment(save, monkeypatch):
    monkeypatch.setenv("MARKWATCH_KEY", "environment")
    monkeypatch.setenv("MARKWATCH_DB", "/environment")

    def read(text, **flags):
        settings, _ = read_receiver(save(text), **flags)
        return settings.for_stream("a").key, settings.database_url, settings.connect

    text = 'key = "file"\nconnect = "ipc://file"\nhistory.db = "/file"\n[streams.a]'
    flags = {"key": "flag", "db": "/flag", "connect": ["ipc://flag"]}
    assert read("") == ("environment", "/environment", ("tcp://127.0.0.1:5464",))
    assert read(text) == ("file", "/file", ("ipc://file",))
    assert read(text, **flags) == ("flag", "/flag", ("ipc://flag",))

    sender = read_sender(save(examples("reference/configuration.md")[1]), loop=False, quality=9)
    assert (sender.loop, sender.quality, sender.fps) == (False, 9, 25)


def test_the_workers_memory_limit_comes_from_the_flag_the_file_or_the_default(save):
    file = save("worker_memory_mb = 512")
    assert read_receiver(file, worker_memory_mb=256)[0].worker_memory_mb == 256
    assert read_receiver(file)[0].worker_memory_mb == 512
    assert read_receiver(None)[0].worker_memory_mb == 4096
    assert run(["receive", "--check", "--worker-memory-mb=255"]) == 2


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-32"])
@pytest.mark.parametrize("ending", ["\r\n", "\r"])
def test_files_read_the_same_however_they_were_saved(save, encoding, ending):
    text = 'key_file = "key.txt"\n[streams."ニュース é"]\nstrength = 0.5\n'
    clean = read_receiver(save(text))
    assert read_receiver(save(text.replace("\n", ending), encoding)) == clean
    assert list(clean[0].streams) == ["ニュース é"]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("[alarms.froozen]", '[alarms] has no setting "froozen"; did you mean "frozen"?'),
        ('kye = "s3cret"', 'did you mean "key"?'),
        ('[history]\nkey = "s3cret"', "it belongs at the top of the file"),
        ("[streams.a.alarms.black]\nhold = 1", '[streams.a.alarms.black] has no setting "hold"'),
        ("alarms.black.share = 98", "[alarms.black] share must be a number from 0 to 1"),
        ("alarms.low_quality.mos = nan", "mos must be a number"),
        ("alarms.frozen = false", "[alarms] frozen must be a table"),
        ("[[streams]]", "streams must be a table"),
        ('streams."a b".marked = "no"', '[streams."a b"] marked must be true or false'),
        ('[streams.""]', "name is empty"),
        ('streams.a.input = "missing.ts"', "no file"),
        ('streams.a.input = "ftp://u:s3cret@host/a"', "ftp://"),
        ("connect = []\n[streams.a]", "has no input"),
        ('connect = ["127.0.0.1:5464"]', "an address looks like"),
        ('method = "best"', 'one of "auto"'),
        ("workers = 0", "a whole number from 1"),
        ("worker_memory_mb = 255", "a whole number from 256"),
        ("no_history = true", 'has no setting "no_history"'),
        ('db = "a.db"', "it belongs under [history]"),
        ('shard = "3/3"', "counted from 0/3 to 2/3"),
        ('key = ["s3cret"]', "key must be text"),
        ('key = "s3cret"\nkey_env = "A"', "only one of key and key_env"),
        ('key_env = "s3cret"', "is not set"),
        ('key_file = "missing"', "cannot read the key file"),
        ("key = s3cret", "line 1"),
        ("key = “s3cret”", "typographic quotes"),
        ('key_file = "C:\\keys"', "single quotes"),
        ("[streams.car park]", "needs quotes"),
        ("history.seconds_days = -1", "[history]: seconds_days must be more than 0"),
    ],
)
def test_a_bad_file_gets_one_line_that_names_the_place_and_no_key(save, capsys, text, cause):
    assert run(["receive", "--check", "--config", str(save(text))]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line
    assert "a.toml" in line
    assert SECRET not in line


def test_a_legacy_encoding_is_named_in_a_json_log_too(save, capsys):
    path = save("\n# café", "cp1252")
    assert run(["send", "--check", "--log-format=json", "--config", str(path)]) == 2
    record = json.loads(capsys.readouterr().err)
    assert record["level"] == "error"
    assert "(see line 2); save it as UTF-8" in record["message"]


def test_a_reload_does_not_take_a_file_that_is_being_written_for_the_defaults(save):
    with pytest.raises(SettingsError, match="is empty"):
        read_receiver(save(""), reloading=True)
