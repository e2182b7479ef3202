import pytest

from markwatch.cli import run
from markwatch.configuration.receiver import read_receiver
from markwatch.configuration.wall import read_wall

TOKEN = "a-token-of-some-length"
BRANCHES = """
probe_token_file = "receivers.token"
[probes.head]
url = ["http://10.0.0.1:8464", "http://10.0.0.2:8464/"]
[probes.satellite]
url = "https://me:its%20own@dish.example/markwatch"
page_url = "https://control.example/dish"
verify_tls = false
[probes.origin]
url = "http://origin.example:8464"
after = "head"
channels = { news-hd = "news" }
[probes.spare]
url = "http://spare.example:8464"
after = "tap"
"""


def test_a_file_describes_shards_and_branches_and_flags_add_to_it(tmp_path):
    (tmp_path / "receivers.token").write_text(f"{TOKEN}\n")
    (file := tmp_path / "wall.toml").write_text(BRANCHES)
    settings, _ = read_wall(file, probe=["edge=http://a:1", "edge=http://b:1"])
    assert settings.upstream == {
        "head": (),
        "satellite": ("head",),
        "origin": ("head",),
        "spare": (),
        "edge": ("spare",),
    }
    head, satellite, origin, _, edge = settings.probes
    assert [(one.url, one.token) for one in head.receivers] == [
        ("http://10.0.0.1:8464", TOKEN),
        ("http://10.0.0.2:8464", TOKEN),
    ]
    (dish,) = satellite.receivers
    assert (dish.url, dish.token) == ("https://dish.example/markwatch", "its own")
    assert (dish.page_url, dish.trust.verifies) == ("https://control.example/dish", False)
    assert origin.channels == {"news-hd": "news"}
    assert len(edge.receivers) == 2


@pytest.mark.parametrize(
    ("text", "error"),
    [
        ("", "a wall needs a probe"),
        ("[probes.a]", "[probes.a]: it needs a url"),
        ('[probes.a]\nurl = "secret@host:8464"', "a receiver's URL looks like"),
        ('[probes.a]\nurl = "http://:secret@host:99999"', "a receiver's URL looks like"),
        ('[probes.a]\nurl = ["http://a", "http://a/"]', "has the same URL twice"),
        ('[probes.a]\nurl = "http://a"\nafter = "b"', '"b" is no probe above this one'),
        ('[probes.a]\nurl = "http://a"\npage_url = ["http://a", "http://b"]', "one entry for each"),
        ('[probes.a]\nurl = "http://a"\ntoken_file = "gone"', "[probes.a] token_file"),
        ('[probes.a]\nurl = "http://a"\nca_file = "wall.toml"', "holds no certificate"),
        ('[probes.a]\nulr = "http://a"', 'did you mean "url"?'),
        ('[probes.tap]\nurl = "http://a"', 'other than "tap"'),
    ],
)
def test_a_mistake_is_named_and_shows_no_secret(text, error, tmp_path, capsys):
    (file := tmp_path / "wall.toml").write_text(text)
    assert run(["wall", f"--config={file}", "--check"]) == 2
    said = capsys.readouterr().err
    assert error in said
    assert "secret" not in said


def test_a_stream_belongs_to_a_channel_by_its_name_its_digests_or_a_setting(tmp_path):
    (file := tmp_path / "receiver.toml").write_text(
        """
        streams.news.input = "https://cdn.example/news.m3u8#rendition=all"
        streams.mobile = { input = "udp://127.0.0.1:5000", digests = "news" }
        streams.backup = { input = "udp://127.0.0.1:5001", digests = "spare", channel = "news" }
        streams.mux.input = "udp://127.0.0.1:5002#program=all"
        streams."mux/7".channel = "sport"
        """
    )
    settings, _ = read_receiver(file)
    channels = {"news/720p": "news", "mobile": "news", "backup": "news", "other": "other"}
    channels |= {"mux/7": "sport", "mux/8": "mux/8"}
    assert {name: settings.channel_of(name) for name in channels} == channels
