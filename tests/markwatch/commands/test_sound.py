"""What `tap`, `embed` and `measure --summary` make of a programme's sound."""

import pytest

from tests.sounds import MOVING, STILL, TONE, babble, programme
from tests.videos import ffmpeg

SLOW = "testsrc2=s=64x48:r=2"


@pytest.fixture(scope="module")
def tapped():
    """Files of digests, by what was sent."""
    return {}


@pytest.fixture
def judged(markwatch, tmp_path, tapped):
    """The summary of what was received, against the tap's digests of what was sent."""

    def judge(sent, received, seconds=6, picture=MOVING, options=""):
        digests = tapped.setdefault((sent, seconds, picture), tmp_path / "a.digests")
        if not digests.exists():
            programme("sent.nut", seconds, sent, picture=picture, options="-c:a pcm_s16le")
            markwatch("tap", "sent.nut", "--key=k", f"--digest={digests}")
        programme("received.ts", seconds, received, picture=picture, options=f"-q:v 6 {options}")
        return summary_of(markwatch, "received.ts", "--key=k", f"--digest={digests}")

    return judge


def summary_of(markwatch, *arguments):
    (summary,) = markwatch("measure", *arguments, "--summary", "--json").lines
    return summary


def alarms(summary):
    return [incident["alarm"] for incident in summary["incidents"]]


@pytest.mark.parametrize(
    ("change", "options", "offset", "raised"),
    [
        ("adelay=100,volume=-20dB", "-ar 22050 -c:a aac -aac_coder fast -b:a 32k", 0.1, []),
        ("atrim=0.06,asetpts=N/SR/TB", "-c:a ac3 -ac 6", -0.06, ["lip_sync"]),
        ("adelay=2000", "-ar 44100", 2, ["lip_sync"]),
        ("atrim=2,asetpts=N/SR/TB", "", -2, ["lip_sync"]),
    ],
)
def test_lip_sync_is_found_through_a_recoding(judged, change, options, offset, raised):
    summary = judged(babble(), f"{babble()},{change}", options=options)
    assert summary["lip_sync_seconds"] == pytest.approx(offset, abs=0.004)
    assert (summary["lip_sync_reason"], alarms(summary)) == (None, raised)


@pytest.mark.parametrize(
    ("sound", "picture", "reason"),
    [
        (TONE, MOVING, "too steady"),
        ("anullsrc=r=48000", MOVING, "silent"),
        (f"{babble()},aloop=-1:24000", MOVING, "repeats itself"),
        (babble(), STILL, "the picture moves too little"),
    ],
)
def test_what_cannot_be_timed_gives_a_reason_and_no_alarm(judged, sound, picture, reason):
    summary = judged(sound, f"{sound},adelay=300:all=1", seconds=5, picture=picture)
    assert summary["lip_sync_seconds"] is None
    assert reason in summary["lip_sync_reason"]
    assert set(alarms(summary)) <= {"frozen"}


def test_another_programmes_sound_is_wrong_content_and_the_picture_keeps_its_figures(judged):
    summary = judged(babble(1), babble(2))
    assert (alarms(summary), summary["lip_sync_seconds"]) == (["wrong_content"], None)
    assert summary["psnr_db"] > 30


def test_a_few_beeps_are_enough(judged):
    on = "+".join(f"between(t,{at},{at + 0.06})" for at in (0.2, 0.9, 2.1, 2.6, 3.9, 4.8, 6.2, 6.9))
    beeps = f"aevalsrc='0.1*sin(6000*t)*({on})':s=16000"
    summary = judged(beeps, f"{beeps},adelay=100", seconds=7.5)
    assert summary["lip_sync_seconds"] == pytest.approx(0.1, abs=0.004)


def test_embed_puts_the_sound_in_its_digests(markwatch):
    programme("a.mkv", 3, babble(), options="-c:a pcm_s16le")
    markwatch("embed", "a.mkv", "a.nut", "--key=k", "--digest=a.digests")
    ffmpeg("-i", "a.nut", "-af", "adelay=80", "-q:v", "3", "-strict", "-1", "b.ts")
    summary = summary_of(markwatch, "b.ts", "--key=k", "--digest=a.digests")
    assert summary["lip_sync_seconds"] == pytest.approx(0.08, abs=0.004)


def test_silence_rises_beside_a_black_picture_and_clears_despite_pauses(markwatch):
    quiet = f"{TONE},volume=-45dB:enable='between(t,1,12)+gt(t,12)*gt(mod(t,1),0.5)'"
    programme("a.ts", 15, quiet, picture=f"{SLOW},drawbox=c=black:t=fill:enable='gt(t,8.9)'")
    incidents = summary_of(markwatch, "a.ts")["incidents"]
    assert [one["alarm"] for one in incidents] == ["silence", "black"]
    times = [time for one in incidents for time in (one["start_seconds"], one["end_seconds"])]
    assert times == pytest.approx([1, 12, 9, 15], abs=0.55)


def test_a_track_that_stops_is_silence_and_a_pause_or_no_track_is_not(markwatch):
    programme("stops.ts", 7, f"{TONE},atrim=0:1", picture=SLOW)
    programme("pauses.ts", 11, f"{TONE},volume=0:enable='between(t,1,10.5)'", picture=SLOW)
    programme("none.ts", 7, picture=SLOW)
    measured = markwatch("measure", "stops.ts", "none.ts", "pauses.ts", "--summary", "--json")
    stops, none, pauses = measured.lines
    assert [alarms(one) for one in measured.lines] == [["silence"], [], []]
    assert stops["incidents"][0]["start_seconds"] == pytest.approx(1, abs=0.1)
    assert stops["loudness_lufs"] == pytest.approx(-21.8, abs=0.2)
    assert stops["true_peak_dbtp"] == pytest.approx(-18, abs=0.3)
    assert (none["loudness_lufs"], none["loudness_reason"]) == (None, "there is no sound track")
    assert pauses["lip_sync_reason"] == "lip sync needs digests"
    assert "loudness_lufs              -21." in markwatch("measure", "stops.ts", "--summary").out
