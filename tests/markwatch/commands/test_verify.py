"""`markwatch verify`. Only a few cases start its workers; the others judge in this process."""

import random
import re
import shutil
from pathlib import Path

import pytest

from markwatch.cli import run
from markwatch.configuration.verify import read_for_files
from markwatch.verifying.finding import find
from markwatch.verifying.judging import judge
from markwatch.verifying.stated_lengths import lacks_bytes
from markwatch.verifying.transport_ends import ends_of
from markwatch.verifying.workers import judge_all
from markwatch_common.runtime.child import Child
from markwatch_receiver.monitor.alarms.black import BlackRule
from tests.transports import packets_of
from tests.videos import ffmpeg, write_video

KEY = "key"


@pytest.fixture(scope="module")
def media(tmp_path_factory):
    folder = tmp_path_factory.mktemp("media")
    master = write_video(folder / "good.y4m", frames=30, rate=10, height=96, width=128)
    sound = ("-f", "lavfi", "-i", "anoisesrc=a=0.2:seed=1:d=3")
    coding = ("-crf", 12, "-preset", "ultrafast", "-g", 10)
    ffmpeg("-i", master, *sound, *coding, "-movflags", "faststart", folder / "good.mp4")
    for name in ("good.mkv", "good.ts", "good.m2ts"):
        ffmpeg("-i", folder / "good.mp4", "-c", "copy", folder / name)
    ffmpeg("-i", master, "-vf", "drawbox=c=black:t=fill:enable='gt(t,0.45)'", folder / "black.mp4")
    ffmpeg(*sound, folder / "radio.ts")
    assert run(["tap", str(master), "--key", KEY, "--digest", str(folder / "digests")]) == 0
    return folder


def verdict_of(path, config=None, key=None):
    (recording,) = find([str(path)]).entries
    return judge(recording, read_for_files(config, None, key=key))


def saved(path, content):
    path.write_bytes(content)
    return path


def test_a_folder_is_judged_file_by_file_and_gets_one_page(markwatch, media):
    Path("in/old").mkdir(parents=True)
    shutil.copy(media / "black.mp4", "in/<b>.mp4")
    shutil.copy(media / "good.ts", "in/old/capture")
    shutil.copy(media / "digests", "in/old/capture.digests")
    for name in ("empty.mp4", "notes.txt", "page.html", "._hidden.mp4"):
        Path("in", name).touch()
    done = markwatch("verify", "in", "in/empty.mp4", "--json", "--key", KEY, "-o", "in/page.html")
    assert (done.status, done.err) == (1, "")
    assert [(one["source"], one["passed"], one["result"]) for one in done.lines] == [
        ("in/<b>.mp4", False, "failed"),
        ("in/empty.mp4", False, "unreadable"),
        ("in/old/capture", True, "passed"),
    ]
    assert [one["alarm"] for one in done.lines[0]["incidents"]] == ["black"]
    assert (done.lines[2]["dropped_frames"], done.lines[2]["frames"]) == (0, 30)
    page = Path("in/page.html").read_text()
    assert re.findall(r'(?:src|href)="([^#][^,"]*)', page) == ["data:image/jpeg;base64"]
    assert (page.count('class="timeline"'), "in/<b>" in page) == (2, False)
    assert ("in/notes.txt" in page, "in/page.html" in page) == (True, False)


@pytest.mark.parametrize(("name", "status"), [("radio.ts", 0), ("black.mp4", 3)])
def test_the_status_says_whether_all_passed(markwatch, media, name, status):
    done = markwatch("verify", media / name)
    assert (done.status, done.out.split()[0]) == (status, "FAILED" if status else "PASSED")


@pytest.mark.parametrize("name", ["good.mp4", "good.mkv", "good.y4m", "good.ts", "good.m2ts"])
def test_a_file_passes_whole_and_fails_cut_short(media, tmp_path, name):
    whole = (media / name).read_bytes()
    assert verdict_of(media / name).reasons == []
    cut = verdict_of(saved(tmp_path / name, whole[: len(whole) * 2 // 3 | 1]))
    assert (cut.result, "cut short" in cut.reasons[0]) == ("failed", True)


@pytest.mark.parametrize("form", ["mp4 -movflags frag_keyframe+empty_moov", "matroska"])
def test_a_file_that_was_streamed_fails_wherever_it_is_cut(media, tmp_path, form):
    whole, rng = ffmpeg("-i", media / "good.mp4", *f"-c copy -f {form} -".split()), random.Random(1)
    assert not lacks_bytes(saved(tmp_path / "a", whole))
    assert verdict_of(saved(tmp_path / "a", whole[:-3])).result == "failed"
    for _ in range(20):
        assert lacks_bytes(saved(tmp_path / "a", whole[: rng.randrange(2000, len(whole))]))
        assert not lacks_bytes(saved(tmp_path / "a", whole + bytes(8) + rng.randbytes(50)))


def test_only_a_capture_may_end_in_the_middle_of_a_frame(media, tmp_path):
    packets = packets_of((media / "good.ts").read_bytes())
    end = [n for n, one in enumerate(packets) if one[1:3] == b"\x41\0"][20] + 3
    assert verdict_of(saved(tmp_path / "a.ts", b"".join(packets[:end]))).result == "failed"
    capture = verdict_of(saved(tmp_path / "a.ts", b"".join(packets[9:end])))
    assert (capture.reasons, "capture" in capture.notes[0]) == ([], True)
    assert verdict_of(saved(tmp_path / "a.ts", b"".join(packets[9:end])[:-5])).result == "failed"


@pytest.mark.parametrize("seed", range(3))
def test_a_spoilt_stream_that_ends_within_a_packet_is_never_taken_for_whole(media, tmp_path, seed):
    rng, whole = random.Random(seed), (media / "good.ts").read_bytes()
    for _ in range(20):
        data = bytearray(whole[: 188 * rng.randrange(12, 100) + rng.randrange(1, 188)])
        for _ in range(50):
            data[188 * rng.randrange(len(data) // 188) + rng.randrange(1, 12)] = rng.randrange(256)
        assert ends_of(saved(tmp_path / "a.ts", data), ends_in_a_frame=False).is_cut


def test_a_file_that_ends_well_before_its_digests_fails(media, tmp_path):
    shutil.copy(media / "digests", tmp_path / "a.digests")
    ffmpeg("-i", media / "good.y4m", "-t", 1.5, tmp_path / "a.y4m")
    reasons = verdict_of(tmp_path / "a.y4m", key=KEY).reasons
    assert reasons == ["it is cut short: it ends 1.5 s before its digests do"]


@pytest.mark.parametrize(
    ("key", "length", "cause"),
    [(None, None, "without the key"), ("other", None, "another key"), (KEY, 0, "no digest")],
)
def test_digests_that_cannot_be_used_are_an_error(media, tmp_path, key, length, cause):
    saved(tmp_path / "a.digests", (media / "digests").read_bytes()[:length])
    verdict = verdict_of(shutil.copy(media / "good.mp4", tmp_path / "a.mp4"), key=key)
    assert (verdict.result, cause in verdict.error) == ("unreadable", True)


def test_a_receivers_file_is_taken_as_it_is(media, tmp_path):
    config = tmp_path / "receiver.toml"
    config.write_text(
        'tls_cert = "elsewhere.pem"\neffort = "light"\n[alarms.black]\nhold_seconds = 9\n'
        '[streams.news]\ninput = "udp://127.0.0.1:5000"\nkey_env = "NOT_SET"\n'
        '[streams.film]\nkey = "own"\nalarms.black.level = 0.2\n'
    )
    verdict = verdict_of(media / "black.mp4", config)
    assert (verdict.reasons, verdict.summary["effort"]) == ([], "full")
    film = read_for_files(config, "film").stream
    assert (film.key, film.alarms.of(BlackRule)) == ("own", BlackRule(hold_seconds=9, level=0.2))


@pytest.mark.parametrize(("setting", "alarms"), [("", []), ("marked = true", ["mark_lost"])])
def test_a_key_alone_does_not_ask_for_a_watermark(tmp_path, setting, alarms):
    coding = ("-c:v", "mjpeg", "-q:v", 2, "-pix_fmt", "yuvj420p")
    video = write_video(tmp_path / "a.avi", *coding, frames=8, rate=5, height=288, width=384)
    config = saved(tmp_path / "a.toml", f"{setting}\nalarms.mark_lost.hold_seconds = 0.5".encode())
    assert [one.alarm for one in verdict_of(video, config, KEY).incidents] == alarms


@pytest.mark.parametrize(
    ("arguments", "status", "said"),
    [
        (["."], 1, "holds no video"),
        (["gone.ts"], 1, "No such file"),
        (["udp://127.0.0.1:9"], 1, "takes files and folders"),
        (["gone.ts", "-o", "gone/a.html"], 2, "cannot write"),
        (["gone.ts", "-o", "notes.txt"], 2, "left as it is"),
        (["gone.ts", "--stream", "news"], 2, "needs --config"),
    ],
)
def test_what_cannot_be_done_is_said(markwatch, arguments, status, said):
    Path("notes.txt").touch()
    done = markwatch("verify", *arguments)
    assert (done.status, said in done.out + done.err) == (status, True)


def test_a_worker_that_dies_costs_one_file_and_ctrl_c_leaves_none(media, monkeypatch):
    started = []

    def start(function):
        started.append(Child(function))
        if len(started) == 1:
            started[0].kill()
        return started[-1]

    def interrupt(share):
        if len(started) > 1:
            raise KeyboardInterrupt

    monkeypatch.setattr("markwatch.verifying.workers.Child", start)
    monkeypatch.setattr("markwatch.verifying.workers.usable_cores", lambda: 1)
    entries = find([str(media / "good.ts"), str(media / "radio.ts")]).entries
    verdicts = judge_all(entries, read_for_files(None, None), interrupt)
    assert "ended with status -9" in next(verdicts).error
    with pytest.raises(KeyboardInterrupt):
        next(verdicts)
    assert [Path(f"/proc/{one.pid}").exists() for one in started] == [False, False]
