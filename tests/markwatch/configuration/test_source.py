"""The settings that stand for a source's options, and what `--check` says of a source."""

import pytest

from markwatch.cli import run
from markwatch.configuration.receiver import read_receiver
from markwatch.configuration.sender import read_sender
from markwatch.messages import LogSettings, use_log
from markwatch_common.errors import SettingsError
from markwatch_common.media.location import Location
from markwatch_receiver.monitor.alarms.frozen import FrozenRule

URL = "https://127.0.0.1/live"
SENDER = 'key = "k"\nstream = "a"\n'
MULTIPLEX = """
[streams."mux/7"]
alarms.frozen.enabled = false
[streams."mux/9"]
enabled = false
[streams.mux]
input = "udp://127.0.0.1:5000"
program = "all"
key = "own"
"""


@pytest.fixture
def save(tmp_path):
    def save(text):
        (tmp_path / "a.toml").write_text(text)
        return tmp_path / "a.toml"

    yield save
    use_log(LogSettings())


def test_both_daemons_take_the_settings_and_find_files_from_the_files_folder(save, tmp_path):
    options = 'program = 7\nrendition = "360p"\nca_file = "a #&b.pem"\nverify_tls = false\n'
    wanted = Location(URL, "7", "360p", str(tmp_path / "a #&b.pem"), "false")
    settings, _ = read_receiver(save(f'[streams.a]\ninput = "{URL}"\n{options}'))
    assert Location.parse(settings.inputs["a"]) == wanted
    sender = read_sender(save(f'{SENDER}source = "{URL}"\n{options}'))
    assert Location.parse(sender.source) == wanted
    sender = read_sender(save(f'{SENDER}source = "-#ca_file=ca.pem"'))
    assert Location.parse(sender.source) == Location("-", ca_file=str(tmp_path / "ca.pem"))


def test_an_option_in_a_flag_overrides_its_setting_and_leaves_the_others(save):
    file = save('[streams.a]\nprogram = 7\nrendition = "worst"')
    settings, _ = read_receiver(file, input=[f"a={URL}#program=9"])
    assert Location.parse(settings.inputs["a"]) == Location(URL, "9", "worst")


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("[streams.a]\nprogram = 7", "program: it needs input in the same table"),
        (f'[streams.a]\ninput = "{URL}#program=7"\nprogram = 9', "give only one of them"),
        (f'[streams.a]\ninput = "{URL}"\nrendition = 360', "a height such as 360p"),
        (f'[streams.a]\ninput = "{URL}"\nprogram = 7.5', "a whole number, or text in quotes"),
        (f'[streams.a]\ninput = "{URL}"\nverify_tls = "no"', "true or false"),
        ('ca_file = "ca.pem"', r"it belongs under \[streams.NAME\]"),
        (f'{MULTIPLEX}[streams."mux/one"]', 'mux/one.*program is "one"'),
        (f'{MULTIPLEX}[streams."mux/all"]', "mux/all.*one programme or rendition"),
    ],
)
def test_a_wrong_choice_is_named(save, text, said):
    with pytest.raises(SettingsError, match=said):
        read_receiver(save(text))


def test_a_sender_cannot_have_all_programmes(save):
    with pytest.raises(SettingsError, match="cannot be all"):
        read_sender(save(f'{SENDER}source = "{URL}"\nprogram = "all"'))


def test_a_part_inherits_from_its_whole_and_needs_no_sender(save):
    settings, _ = read_receiver(save(MULTIPLEX))
    assert settings.connect == ()
    assert settings.expected_streams() == ["mux/7", "mux"]
    seven, eight = settings.for_stream("mux/7"), settings.for_stream("mux/8")
    assert (seven.key, seven.alarms.of(FrozenRule).enabled) == ("own", False)
    assert (eight.key, eight.alarms.of(FrozenRule).enabled) == ("own", True)
    settings, _ = read_receiver(save(f"{MULTIPLEX}enabled = false"))
    assert settings.expected_streams() == []


def test_a_part_is_in_the_shard_of_its_whole(save):
    shards = [read_receiver(save(MULTIPLEX), shard=f"{n}/16")[0] for n in range(16)]
    (owner,) = (settings for settings in shards if settings.expected_streams())
    assert not owner.shard.owns("mux/7")
    assert (owner.expected_streams(), owner.for_stream("mux/7").key) == (["mux/7", "mux"], "own")


@pytest.mark.parametrize("command", ["receive --input=a=", "send --key=k --stream=a "])
def test_a_check_says_what_to_install_and_shows_no_passphrase(
    save, tmp_path, monkeypatch, capsys, command
):
    def check(url):
        status = run([*f"{command}{url}".split(), "--check"])
        return status, "".join(capsys.readouterr())

    monkeypatch.chdir(tmp_path)
    srt = "srt://127.0.0.1:9000?passphrase=s3cret&s3cret"
    status, said = check(srt)
    assert (status, "passphrase=***" in said, "s3cret" in said) == (0, True, False)
    assert "cannot read ca_file gone.pem" in check(f"{URL}#ca_file=gone.pem")[1]
    assert "it needs a port" in check("udp://127.0.0.1")[1]
    monkeypatch.setenv("PATH", str(tmp_path))
    status, said = check(srt)
    assert (status, "apt install ffmpeg" in said, "s3cret" in said) == (2, True, False)
    (tmp_path / "ffmpeg").write_text("#!/bin/sh\necho Input: file srt Output: rist")
    (tmp_path / "ffmpeg").chmod(0o755)
    status, said = check("rist://@127.0.0.1:9000")
    assert (status, "built with librist" in said) == (2, True)
