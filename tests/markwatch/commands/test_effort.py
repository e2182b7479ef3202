"""`measure --effort`: fewer frames are estimated, and no fault is missed for that."""

import re
from statistics import fmean

import pytest

from tests.pictures import as_jpeg, photo
from tests.transports import CODECS, KEY_INTERVAL, SOUND, transport, with_loss
from tests.videos import ffmpeg, write_video

LESSER = ("sampled", "light")


@pytest.fixture
def measure(markwatch, tmp_path):
    def call(stream, effort, *options):
        (tmp_path / "a.ts").write_bytes(stream)
        outcome = markwatch("measure", "a.ts", "--json", f"--effort={effort}", *options)
        assert outcome.status == 0
        return outcome.lines

    return call


def frames_with(field, lines):
    return [round(line["time_seconds"] * 25) for line in lines if line[field]]


def places(lines):
    return [(line["frame"], line["time_seconds"], line["width"]) for line in lines]


@pytest.mark.parametrize("codec", CODECS)
def test_every_frame_has_its_line_and_one_that_is_not_estimated_says_why(measure, codec):
    stream = transport(codec, "-bf 2")
    full, sampled, light = (measure(stream, effort) for effort in ("full", *LESSER))
    assert places(full) == places(sampled) == places(light)
    assert frames_with("estimated", full) == list(range(30))
    assert len(frames_with("estimated", sampled)) in (5, 6)
    assert len(frames_with("estimated", light)) in (3, 4)
    for lines, reason in ((sampled, "effort sampled"), (light, "key frames")):
        for line, whole in zip(lines, full, strict=True):
            assert line.keys() == whole.keys()
            assert line["sazzad_mos"] == (whole["sazzad_mos"] if line["estimated"] else None)
            assert (line["vmaf"] is not None) == (line["mos"] is not None) == line["estimated"]
            assert line["estimated"] or reason in line["reason"]
    assert all("flatter" in line["reason"] for line in light if line["estimated"])


def test_a_sample_has_the_mean_of_all_and_key_frames_flatter(markwatch, measure, tmp_path):
    source = write_video(tmp_path / "a.y4m", frames=100)
    markwatch("tap", source, "--key=k", "--digest=a.digests")
    coding = "-threads 1 -c:v libx264 -preset veryfast -crf 34 -g 25 -bf 3 -b_strategy 0 -f mpegts"
    stream = ffmpeg("-i", source, *coding.split(), "-")
    options = ("--key=k", "--digest=a.digests")
    lines = measure(stream, "sampled", *options)
    assert {line["digest"] for line in lines if line["estimated"]} == {"matched"}
    assert not any(line["dropped_frames"] or line["repeated"] for line in lines)
    for line, whole in zip(lines, measure(stream, "full", *options), strict=True):
        if line["estimated"]:  # so that the means differ only by the choice of frames
            assert (line["vmaf"], line["psnr_db"]) == (whole["vmaf"], whole["psnr_db"])
    full, sampled, light = (measure(stream, e, *options, "--summary")[0] for e in ("full", *LESSER))
    assert sampled["vmaf"] == pytest.approx(fmean(filter(None, (x["vmaf"] for x in lines))))
    assert sampled["vmaf"] == pytest.approx(full["vmaf"], abs=1)
    assert sampled["psnr_db"] == pytest.approx(full["psnr_db"], abs=0.25)
    assert light["psnr_db"] > full["psnr_db"] + 0.25
    assert [one["estimated_frames"] for one in (full, sampled, light)] == [100, 18, 4]
    assert (full["reason"], light["effort"], light["frames"]) == (None, "light", 100)
    assert "18 sampled frames" in sampled["reason"]
    assert "flatter" in markwatch("measure", "a.ts", "--effort=light", "--summary").out
    table = markwatch("measure", "a.ts", "--effort=light").out
    assert "flatter" in table
    assert re.findall(r"^a.ts +(\w+)", table, re.MULTILINE) == ["0", "25", "50", "75", "mean"]


@pytest.mark.parametrize("effort", LESSER)
@pytest.mark.parametrize("codec", CODECS)
def test_a_loss_between_key_frames_is_seen(measure, codec, effort):
    assert frames_with("damaged", measure(transport(codec), effort)) == []
    lines = measure(with_loss(transport(codec), 10), effort)
    assert frames_with("damaged", lines) == list(range(10, 20))
    noisy = transport(codec, "-vf noise=alls=30:allf=t")
    assert frames_with("damaged", measure(with_loss(noisy, 13), effort)) == list(range(13, 20))


@pytest.mark.parametrize("effort", LESSER)
@pytest.mark.parametrize(
    ("fault", "alarm"),
    [
        ("drawbox=t=fill:c=black:enable='between(t,2,5.9)'", "black"),
        ("loop=20:1:11,setpts=N/5/TB", "frozen"),
    ],
    ids=["black", "frozen"],
)
def test_black_and_a_freeze_are_seen(measure, tmp_path, fault, alarm, effort):
    options = ("-vf", fault, "-c:v", "libx264", "-preset", "veryfast", "-g", "5")
    stream = write_video(tmp_path / "b.ts", *options, frames=40, rate=5).read_bytes()
    (incident,) = measure(stream, effort, "--summary")[0]["incidents"]
    within = 1.05 if effort == "light" else 0.25
    assert incident["alarm"] == alarm
    assert (incident["start_seconds"], incident["end_seconds"]) == pytest.approx((2, 6), abs=within)


def test_the_sound_is_heard_whole_at_every_effort(measure):
    stream = transport(options="-map 0 -map 1", inputs=SOUND)
    heard = {measure(stream, e, "--summary")[0]["loudness_lufs"] for e in ("full", *LESSER)}
    assert len(heard) == 1
    assert None not in heard


@pytest.mark.parametrize(
    "options", ["-g 1", f"-x264-params intra-refresh=1:keyint={KEY_INTERVAL}"], ids=["all", "none"]
)
def test_light_takes_about_a_frame_a_second_where_all_or_none_are_key_frames(measure, options):
    lines = measure(transport(options=options, frames=100), "light")
    assert (len(lines), frames_with("damaged", lines)) == (100, [])
    assert 4 <= len(frames_with("estimated", lines)) <= 6
    assert frames_with("estimated", lines)[-1] >= 75


def test_a_picture_is_always_estimated(markwatch, tmp_path):
    for name in "ab":
        (tmp_path / f"{name}.jpg").write_bytes(as_jpeg(photo(1), 80))
    light = markwatch("measure", "a.jpg", "b.jpg", "--json", "--effort=light")
    assert light.lines == markwatch("measure", "a.jpg", "b.jpg", "--json").lines
