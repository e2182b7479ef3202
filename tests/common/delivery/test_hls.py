import base64
import json
import random
import time
from dataclasses import replace
from itertools import chain

import pytest
from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes

from markwatch.cli import run
from markwatch_common.errors import MediaError, ScrambledError
from markwatch_common.media.decoding.options import ReadOptions
from markwatch_common.media.decoding.texts import SubtitleRendition
from markwatch_common.media.delivery.hls_variables import substituted
from markwatch_common.media.delivery.pieces import Gap
from markwatch_common.media.location import Location
from markwatch_common.media.sources import connect, open_source
from tests.common.delivery.peers import damaged, live_playlist, playlist, read, segments
from tests.multiplexes import splice_insert
from tests.sounds import stretches_of
from tests.transports import transport
from tests.videos import ffmpeg

LADDER = b"""#EXTM3U
#EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID="a",NAME="a",URI="sound"
#EXT-X-STREAM-INF:BANDWIDTH=900000,RESOLUTION=64x48
small
#EXT-X-STREAM-INF:BANDWIDTH=800000,RESOLUTION=128x96,AUDIO="a"
large
#EXT-X-STREAM-INF:BANDWIDTH=9000000,CODECS="mp4a.40.2"
sound
"""


@pytest.fixture
def ladder(site):
    small = {"small": playlist("small.ts"), "small.ts": transport(height=48, width=64, frames=10)}
    return site({"live": LADDER, "large": playlist("0.ts"), "sound": playlist("1.ts"), **small})


def fragments(stream):
    """The initialisation segment, and the rest."""
    flags = "frag_keyframe+empty_moov+default_base_moof+skip_trailer"
    whole = ffmpeg("-i", "-", "-c", "copy", "-movflags", flags, "-f", "mp4", "-", given=stream)
    return whole[: (cut := whole.index(b"moof") - 4)], whole[cut:]


@pytest.mark.parametrize(
    ("choice", "height", "fetched"),
    [
        ("", 96, ["large", "0.ts"]),
        ("#rendition=worst", 48, ["small", "small.ts"]),
        ("#rendition=48p", 48, ["small", "small.ts"]),
    ],
)
def test_only_the_chosen_rendition_of_a_playlist_without_an_extension_is_fetched(
    ladder, choice, height, fetched
):
    assert [frame.content.height for frame in read(f"{ladder.url}/live{choice}")] == [height] * 10
    assert ladder.heard == ["live", *fetched]


def test_a_rendition_that_does_not_exist_lists_those_that_do(ladder):
    with pytest.raises(MediaError, match=r"no rendition 720p; it has 96p, 48p$"):
        read(f"{ladder.url}/live#rendition=720p")


def test_sound_that_travels_apart_is_fetched_on_request(ladder):
    sound = connect(Location(f"{ladder.url}/live"), 30).delivery.sounds[0].open()
    assert b"".join(sound.pieces) == segments()[1]


@pytest.mark.parametrize(
    ("page", "cause"),
    [(404, "404"), (b"", "it is empty"), (b"<html>sorry</html>", "it is an HTML page")],
)
def test_a_missing_segment_is_a_named_gap_and_the_rest_counts(site, capsys, caplog, page, cause):
    server = site({"a": playlist("0.ts", "1.ts", "2.ts"), "1.ts": page})
    assert run(["measure", f"{server.url}/a", "--json"]) == 0
    said = capsys.readouterr()
    lines = [json.loads(line) for line in said.out.splitlines()]
    assert [round(line["time_seconds"] * 25) for line in lines] == [*range(10), *range(20, 30)]
    assert [line["frame"] for line in lines if line["damaged"]] == [10]
    assert f"segment 1 is missing ({cause})" in caplog.text


@pytest.mark.parametrize("rest", [["1.ts"], ["1.ts"] * 5])
def test_a_server_that_goes_away_is_an_error_and_not_the_end(site, rest):
    server = site({"a": playlist("0.ts", *rest), "1.ts": None})
    with pytest.raises(MediaError, match=r"broke off: segment [13] is missing"):
        read(f"{server.url}/a")


def test_a_discontinuity_is_no_damage_and_time_goes_on(site):
    other = transport("mpeg2video", "-mpegts_start_pid 0x200", frames=10, height=48, width=64)
    cut = "#EXT-X-DISCONTINUITY"
    server = site({"a": playlist("4.ts", cut, "ad.ts", cut, "0.ts", cut, "5.ts"), "ad.ts": other})
    frames = read(f"{server.url}/a")
    assert [frame.content.height for frame in frames] == [96] * 10 + [48] * 10 + [96] * 20
    assert [round(frame.time_seconds * 25) for frame in frames] == list(range(40))
    assert damaged(frames) == []


def test_an_advert_has_its_own_initialisation_segment(site):
    advert = fragments(transport(frames=10, height=48, width=64))
    pages = dict(zip(["i", "m", "ad-i", "ad"], [*fragments(segments()[0]), *advert], strict=True))
    own, cut = ('#EXT-X-MAP:URI="i"', "m"), "#EXT-X-DISCONTINUITY"
    server = site({"a": playlist(*own, cut, '#EXT-X-MAP:URI="ad-i"', "ad", cut, *own), **pages})
    frames = read(f"{server.url}/a")
    assert [frame.content.height for frame in frames] == [96] * 10 + [48] * 10 + [96] * 10
    assert [round(frame.time_seconds * 25) for frame in frames] == list(range(30))
    assert damaged(frames) == []


@pytest.mark.parametrize("takes_ranges", [True, False])
def test_byte_ranges_are_read_even_from_a_server_that_ignores_them(site, takes_ranges):
    first, second, third = map(len, segments()[:3])
    lines = [f"#EXT-X-BYTERANGE:{second}@{first}", "all", f"#EXT-X-BYTERANGE:{third}", "all"]
    server = site({"a": playlist(*lines), "all": b"".join(segments())}, takes_ranges=takes_ranges)
    assert b"".join(connect(Location(f"{server.url}/a"), 30).delivery.pieces) == b"".join(
        segments()[1:3]
    )


def test_aes_128_is_decrypted_and_other_encryption_is_named(site):
    key, padding = bytes(range(16)), 16 - len(segments()[0]) % 16
    cipher = Cipher(algorithms.AES(key), modes.CBC((7).to_bytes(16))).encryptor()
    text = playlist('#EXT-X-KEY:METHOD=AES-128,URI="key"', "x", first=7)
    pages = {"x": cipher.update(segments()[0] + bytes([padding]) * padding), "key": key}
    other = b'#EXT-X-KEY:METHOD=SAMPLE-AES,URI="other",KEYFORMAT="com.example"\n'
    pages["other first"] = text.replace(b"#EXT-X-KEY", other + b"#EXT-X-KEY")
    pages["other last"] = text.replace(b"#EXTINF", other + b"#EXTINF")
    pages["inline"] = text.replace(b'"key"', b'"data:;base64,%s"' % base64.b64encode(key))
    pages = {name.replace(" ", "-"): page for name, page in pages.items()}
    server = site({"a": text, "b": text.replace(b"AES-128", b"SAMPLE-AES"), **pages})
    for name in ("a", "other-first", "other-last", "inline"):
        assert len(read(f"{server.url}/{name}")) == 10
    with pytest.raises(ScrambledError):
        read(f"{server.url}/b")


def test_a_live_playlist_is_joined_near_its_end_and_followed_through_a_failed_reload(site):
    versions = [live_playlist(0, 4), 503, live_playlist(0, 3), live_playlist(2, 6, ended=True)]
    server = site({"a": versions})
    frames = read(f"{server.url}/a")
    assert (len(frames), damaged(frames)) == (50, [])
    assert [name for name in server.heard if name != "a"] == [f"{n}.ts" for n in range(1, 6)]


def test_segments_that_last_as_long_as_the_timeout_are_waited_for(site):
    """As 10 s segments do with the usual timeout."""
    before, after = live_playlist(0, 3, seconds=0.5), live_playlist(1, 4, 0.5, ended=True)
    server = site({"a": [before] * 3 + [after]})
    assert len(read(f"{server.url}/a", timeout_seconds=0.5)) == 40


def test_segments_that_left_a_live_playlist_unseen_are_a_named_gap(site, caplog):
    server = site({"a": [live_playlist(0, 2), live_playlist(4, 6, ended=True)]})
    assert len(read(f"{server.url}/a")) == 40
    assert "segments 2 to 3 are missing" in caplog.text


def test_an_encoder_that_numbers_its_segments_anew_is_followed(site):
    server = site({"a": [live_playlist(4, 6), live_playlist(0, 2, ended=True)]})
    frames = read(f"{server.url}/a")
    assert (len(frames), damaged(frames)) == (40, [])


@pytest.mark.parametrize(
    "lines",
    [
        ["file://{}"],
        ["file:{}"],
        ["concat:{}"],
        ["crypto+file://{}"],
        ["{}"],
        ["redirect"],
        ["nested"],
        ["script"],
        ['#EXT-X-MAP:URI="file://{}"', "0.ts"],
        ['#EXT-X-KEY:METHOD=AES-128,URI="file://{}"', "0.ts"],
        ["#EXT-X-STREAM-INF:BANDWIDTH=1\nfile://{}.m3u8"],
    ],
    ids=lambda lines: lines[0],
)
def test_a_playlist_from_the_network_cannot_reach_a_local_file(site, tmp_path, monkeypatch, lines):
    (local := tmp_path / "local.ts").write_bytes(segments()[0])
    (tmp_path / "local.ts.m3u8").write_bytes(playlist(str(local)))
    assert len(read(tmp_path / "local.ts.m3u8")) == 10
    pages = {
        "a": playlist(*(line.format(local) for line in lines)),
        "redirect": local.as_uri(),
        "nested": playlist(local.as_uri()),
        "script": f"ffconcat version 1.0\nfile {local.name}\n".encode(),
    }
    monkeypatch.chdir(tmp_path)
    with pytest.raises(MediaError):
        read(f"{site(pages).url}/a", 1)


def test_a_playlist_in_a_file_cannot_reach_the_network(site, tmp_path):
    server = site({})
    (tmp_path / "a").write_bytes(playlist(f"{server.url}/0.ts"))
    with pytest.raises(MediaError, match="may name only files"):
        read(tmp_path / "a")
    assert server.heard == []


@pytest.mark.parametrize(
    ("lines", "limit"),
    [
        (["0.ts"] * 12, "more than 10 segments"),
        ([f'#EXT-X-MAP:URI="{"a" * 20_000}"', "0.ts"], "more than 16,384 characters"),
        (["#EXT-X-STREAM-INF:BANDWIDTH=1\n" + str(n) for n in range(1001)], "1000 renditions"),
        (["#" + "a" * (16 << 20)], "over 16 MiB"),
    ],
    ids=["segments", "tag", "renditions", "size"],
)
def test_a_playlist_past_a_limit_is_refused_by_that_limit(tmp_path, monkeypatch, lines, limit):
    monkeypatch.setattr("markwatch_common.media.delivery.hls.MAX_SEGMENTS", 10)
    (tmp_path / "a").write_bytes(playlist(*lines))
    with pytest.raises(MediaError, match=limit):
        read(tmp_path / "a")


def test_a_url_is_asked_for_as_it_is_spelt(site):
    folder, token = "x//acl=%2f%7e", "?t=%2f*~%41"
    pages = {f"{folder}/a": playlist(f"0.ts{token}"), f"{folder}/0.ts": segments()[0]}
    server = site({"entry": f"/{folder}/a", **pages})
    assert len(read(f"{server.url}/entry")) == 10
    assert server.heard == ["entry", f"{folder}/a", f"{folder}/0.ts{token}"]


def test_variables_are_defined_imported_and_taken_from_the_query(site):
    ladder = b'#EXTM3U\n#EXT-X-DEFINE:QUERYPARAM="q"\n#EXT-X-STREAM-INF:BANDWIDTH=1\nb?{$q}\n'
    lines = '#EXT-X-DEFINE:IMPORT="q"', '#EXT-X-DEFINE:NAME="n",VALUE="0"', "{$n}.ts?{$q}"
    server = site({"a": ladder, "b": playlist(*lines)})
    assert len(read(f"{server.url}/a?q=yes")) == 10
    assert server.heard == ["a?q=yes", "b?yes", "0.ts?yes"]


def test_variables_cannot_blow_a_playlist_up():
    rng = random.Random(0)
    for _ in range(50):
        value, count = "{$a}" * rng.randrange(1, 50), rng.randrange(50)
        head = f'#EXT-X-DEFINE:NAME="a",VALUE="{value}"\n'
        text, _ = substituted(head + "{$a}{$b}" * count, "", {})
        assert text.partition("\n")[2] == (value + "{$b}") * count
    with pytest.raises(MediaError, match="over 16 MiB"):
        substituted(f'#EXT-X-DEFINE:NAME="a",VALUE="{"x" * 9000}"\n' + "{$a}" * 2000, "", {})


def test_a_busy_server_is_asked_again(site):
    server = site({"a": playlist("0.ts", "1.ts", seconds=0.1), "1.ts": [503, segments()[1]]})
    frames = read(f"{server.url}/a")
    assert (len(frames), damaged(frames)) == (20, [])


@pytest.mark.parametrize(
    "between",
    [
        [live_playlist(0, 2, 0.1), live_playlist(0, 3, 0.1)],
        [playlist("2.ts", "3.ts", "4.ts", first=0, seconds=0.1, ended=False)],
    ],
    ids=["a cache that lags", "the same segments, numbered anew"],
)
def test_no_segment_is_played_twice(site, between):
    first = 100 * (len(between) == 1)
    names = [f"{n}.ts" for n in range(6)]
    last = playlist(*names[2:], first=0 if first else 2, seconds=0.1)
    server = site(
        {"a": [playlist(*names[1:4], first=first + 1, seconds=0.1, ended=False), *between, last]}
    )
    read(f"{server.url}/a")
    assert [name for name in server.heard if name != "a"] == names[1:]


@pytest.mark.parametrize(("codec", "form"), [("aac", "adts"), ("ac3", "ac3")])
def test_bare_sound_is_timed_by_its_id3_tag(site, codec, form):
    def tagged(seconds):
        owner = b"com.apple.streaming.transportStreamTimestamp\0" + round(seconds * 9e4).to_bytes(8)
        frame = b"PRIV" + len(owner).to_bytes(4) + bytes(2) + owner
        return b"ID3\4\0\0" + len(frame).to_bytes(4) + frame + bare

    bare = ffmpeg(*f"-f lavfi -i sine=d=0.64:r=48000 -c:a {codec} -f {form} -".split())
    pictures = playlist(*(f"{n}.ts" for n in range(6)))
    sounds = {"sound": playlist("x", "y"), "x": tagged(1.9), "y": tagged(2.54)}
    blocks = stretches_of(site({"a": LADDER, "large": pictures, **sounds}).url + "/a")
    assert blocks[0].start_seconds == pytest.approx(0.5, abs=0.03)  # the picture begins at 1.4
    assert sum(one.length_seconds for one in blocks) == pytest.approx(1.28, abs=0.08)


def carriages(url):
    source = open_source(url, ReadOptions(surveys=True))
    return [*(one.carriage for one in source.frames if one.carriage), source.video.last_carriage]


def test_cues_and_webvtt_are_on_the_clock_of_the_frames(site):
    text = b'#EXT-X-MEDIA:TYPE=SUBTITLES,GROUP-ID="t",NAME="a",LANGUAGE="cy",URI="text"\n'
    ladder = b"#EXTM3U\n" + text + b'#EXT-X-STREAM-INF:BANDWIDTH=1,SUBTITLES="t"\nlarge\n'
    lines = [
        "0.ts",
        "1.ts",
        "#EXT-X-CUE-OUT:9",
        "2.ts",
        "#EXT-X-CUE-IN",
        "#EXT-X-CUE-OUT:x",
        "3.ts",
    ]
    vtt = {"said": b"WEBVTT\n\n00:00.0 --> 00:00.4\nNos da\n", "idle": b"WEBVTT\n"}
    pages = {"large": playlist(*lines), "text": playlist("said", "idle", "idle", "idle")}
    found = carriages(site({"a": ladder, **pages, **vtt}).url + "/a")
    assert found[-1].cues == ((0.8, pytest.approx(0.4)),)
    assert sum(one.new_bad_cues for one in found) == 1
    assert [(one.name.language, one.last_text_seconds) for one in found[-1].texts] == [("cy", 0)]


def test_a_slow_origin_is_measured_and_then_left_for_the_live_edge(site):
    class Slow(dict):
        def get(self, name, default):
            time.sleep(0.3 * (name == "0.ts"))
            return super().get(name, default)

    names = ["0.ts", *["1.ts"] * 20, "2.ts", "3.ts", "4.ts"]
    grown = playlist(*names, seconds=0.1, ended=False)
    server = site({"a": [live_playlist(0, 1, 0.1), *[grown] * 2, grown + b"#EXT-X-ENDLIST\n"]})
    server.pages = Slow(server.pages)
    delivery = connect(Location(f"{server.url}/a"), 30).delivery
    ratios = [
        delivery.fetch_log.ratio or 0 for piece in delivery.pieces if not isinstance(piece, Gap)
    ]
    assert max(ratios) >= 3
    fetched = [name for name in server.heard if name != "a"]
    assert (fetched[-3:], len(fetched) < 15) == (names[-3:], True)


def date_range(name, section):
    return f'#EXT-X-DATERANGE:START-DATE="2020-01-01T00:00:01.7Z",SCTE35-{name}=0x{section.hex()}'


@pytest.mark.parametrize("place", [1, 99])
@pytest.mark.parametrize("cancelled", [False, True])
def test_a_date_range_may_stand_anywhere_in_a_live_playlist(site, place, cancelled):
    lines = ["#EXT-X-PROGRAM-DATE-TIME:2020-01-01T00:00:00Z", *(f"{n}.ts" for n in range(6))]
    cancel = [date_range("CMD", splice_insert(1, cancel=True))] * cancelled
    lines[place:place] = [date_range("OUT", splice_insert(1, 0, 30)), *cancel]
    found = carriages(site({"a": [playlist(*lines, ended=False), playlist(*lines)]}).url + "/a")
    assert found[-1].cues == ((pytest.approx(0.5), 30),) * (not cancelled)


def test_a_cue_keeps_its_time_after_segments_that_were_never_listed(site):
    later = playlist("4.ts", "#EXT-X-CUE-OUT:9", "5.ts", first=4)
    found = carriages(site({"a": [live_playlist(0, 2), later]}).url + "/a")
    assert found[-1].cues == ((pytest.approx(2), 9),)


def test_a_reader_that_fell_off_a_live_playlist_goes_back_to_its_edge(site):
    names = [*["0.ts"] * 9, "3.ts", "4.ts", "5.ts"]
    later = [playlist(*names, first=9, ended=ended) for ended in (False, True)]
    server = site({"a": [live_playlist(1, 2), *later]})
    read(f"{server.url}/a")
    assert [name for name in server.heard if name != "a"] == ["1.ts", *names[-3:]]


def test_webvtt_is_seen_past_a_missing_segment_and_not_again_when_reopened(site):
    text = b'#EXT-X-MEDIA:TYPE=SUBTITLES,GROUP-ID="t",NAME="a",URI="text"\n'
    ladder = b"#EXTM3U\n" + text + b'#EXT-X-STREAM-INF:BANDWIDTH=1,SUBTITLES="t"\nlarge\n'
    pages = {"large": playlist("0.ts"), "text": playlist("idle", "gone", "idle"), "idle": b"WEBVTT"}
    (listed,) = connect(Location(site({"a": ladder, **pages}).url + "/a"), 30).delivery.subtitles
    twice = replace(listed, segments=lambda: chain(listed.segments(), listed.segments()))
    assert len(list(SubtitleRendition(twice, endless=False).take(99))) == 2
