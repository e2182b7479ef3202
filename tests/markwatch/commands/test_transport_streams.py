"""What broadcast chains really deliver: loss, splices, multiplexes and encryption."""

import pytest

from tests.pictures import as_jpeg, photo
from tests.transports import (
    CODECS,
    SOUND,
    multiplex,
    packets_of,
    packets_of_picture,
    scrambled,
    transport,
    with_loss,
)
from tests.videos import ffmpeg


@pytest.fixture
def measure(markwatch, tmp_path):
    def call(stream, *options, choice=""):
        (tmp_path / "a.ts").write_bytes(stream)
        return markwatch("measure", f"a.ts{choice}", "--json", *options)

    return call


def damaged(outcome):
    return [round(line["time_seconds"] * 25) for line in outcome.lines if line["damaged"]]


@pytest.mark.parametrize("codec", CODECS)
def test_a_loss_damages_every_frame_up_to_the_next_key_frame(measure, codec):
    assert damaged(measure(transport(codec))) == []
    outcome = measure(with_loss(transport(codec), 10), "--key=k")
    assert outcome.status == 0
    assert set(range(11, 20)) <= set(damaged(outcome)) <= set(range(10, 20))
    for line in outcome.lines:
        assert (line["psnr_db"] is None) == (line["mos"] is None) == line["damaged"]
        assert ("packets were lost" in (line["reason"] or "")) == line["damaged"]


def test_a_summary_counts_the_damage_and_has_its_incident(measure):
    (summary,) = measure(with_loss(transport(), 10), "--summary").lines
    counts = [summary[name] for name in ("damaged_frames", "damaged_seconds", "lost_packets")]
    assert counts == [10, 1, 1]
    (incident,) = summary["incidents"]
    assert incident == {"alarm": "damaged", "start_seconds": 0.4, "end_seconds": 0.8}


def test_a_packet_that_the_demodulator_flags_is_a_loss(measure):
    packets = packets_of(transport())
    place = packets_of_picture(packets, 10)[2]
    packets[place] = bytes([0x47, packets[place][1] | 0x80]) + packets[place][2:]
    assert damaged(measure(b"".join(packets))) == list(range(10, 20))


def test_b_frames_that_are_shown_before_a_damaged_frame_are_damaged_too(measure):
    found = damaged(measure(with_loss(transport("mpeg2video", "-bf 2"), 1)))
    assert found[:3] == [1, 2, 3]


def test_a_packet_sent_twice_and_a_recording_cut_at_both_ends_are_no_damage(measure):
    packets = packets_of(transport())
    twice, last = packets_of_picture(packets, 14)[0], packets_of_picture(packets, 20)[2]
    cut = b"".join([*packets[5 : twice + 1], *packets[twice:last]])[100:-50]
    outcome = measure(cut)
    assert (outcome.status, damaged(outcome)) == (0, [])
    assert len(outcome.lines) >= 10


@pytest.mark.parametrize(
    "after",
    [
        ("mpeg2video", ""),
        ("hevc", ""),
        ("h264", "-mpegts_start_pid 0x200"),
        ("h264", "-mpegts_service_id 5 -mpegts_pmt_start_pid 0x300 -mpegts_start_pid 0x200"),
        ("h264", "-map 0 -map 1", SOUND),
    ],
    ids=["mpeg-2", "hevc", "video pid", "programme", "late sound"],
)
def test_a_stream_is_followed_through_a_change(measure, after):
    (summary,) = measure(transport() + transport(*after), "--summary").lines
    assert (summary["frames"], summary["damaged_frames"], summary["incidents"]) == (60, 0, [])
    assert summary["seconds"] == pytest.approx(2.4, abs=0.1)


def test_embed_and_compare_follow_a_change_too(markwatch, tmp_path):
    spliced = transport() + transport("mpeg2video", "-mpegts_start_pid 0x200")
    (tmp_path / "a.ts").write_bytes(spliced)
    assert markwatch("embed", "a.ts", "a.y4m", "--key=k").status == 0
    lines = markwatch("compare", "a.y4m", "a.ts", "--json").lines
    assert len(lines) == 60
    assert min(line["psnr_db"] for line in lines) > 40


def test_scrambled_video_is_named(measure):
    outcome = measure(scrambled(transport()))
    assert outcome.status == 1
    assert "scrambled" in outcome.lines[0]["error"]


def test_sound_with_a_cover_picture_is_not_video(markwatch, tmp_path):
    (tmp_path / "cover.jpg").write_bytes(as_jpeg(photo(1), 80))
    cover = "-map 0 -map 1 -c:v copy -disposition:v attached_pic"
    ffmpeg(*SOUND.split(), "-i", tmp_path / "cover.jpg", *cover.split(), tmp_path / "a.flac")
    outcome = markwatch("measure", "a.flac")
    assert outcome.status == 1
    assert "cover picture" in outcome.out + outcome.err


@pytest.mark.parametrize(("choice", "found"), [("", (7, 128)), ("#program=9", (9, 64))])
def test_a_programme_is_the_first_unless_one_is_chosen(measure, choice, found):
    (summary,) = measure(multiplex(), "--summary", choice=choice).lines
    assert (summary["program"], summary["width"], summary["frames"]) == (*found, 30)


def test_a_choice_that_does_not_exist_lists_those_that_do(measure):
    (line,) = measure(multiplex(), choice="#program=8").lines
    assert line["error"] == 'programme 8 does not exist; with video: 7 ("News"), 9 ("Sport")'


def test_a_file_may_really_have_a_choice_in_its_name(markwatch, tmp_path):
    (tmp_path / "a.ts#program=9").write_bytes(transport())
    assert len(markwatch("measure", "a.ts#program=9", "--json").lines) == 30


def test_inspect_shows_each_programme_and_what_selects_it(markwatch, tmp_path):
    (tmp_path / "a.ts").write_bytes(multiplex("[red]Télé"))
    first, second = markwatch("inspect", "a.ts", "--json").lines[0]["programs"]
    assert (first["program"], first["name"], first["scrambled"]) == (7, "[red]Télé", False)
    assert [sound["language"] for sound in first["sound"]] == ["fra"]
    assert (second["select"], second["video"]["width"], second["sound"]) == ("#program=9", 64, [])
    assert '#program=7  "[red]Télé"' in markwatch("inspect", "a.ts").out
    (tmp_path / "a.ts").write_bytes(scrambled(transport()))
    assert markwatch("inspect", "a.ts", "--json").lines[0]["programs"][0]["scrambled"]
