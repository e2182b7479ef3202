"""The commands in docs/guide/encoders.md, run as they stand, against the true figures."""

import os
import re
import socket
import subprocess
from pathlib import Path

import numpy as np
import pytest

from markwatch_common.maths.colour import to_limited_range
from markwatch_common.maths.psnr import psnr_db
from markwatch_common.media.sources import read_video
from markwatch_receiver.full_reference.vmaf import vmaf_scores
from tests.live import MARKWATCH, fetch, free_port, wait_for_metrics, wait_until
from tests.pictures import uneven_scene
from tests.videos import ffmpeg

PAGE = Path(__file__).parents[2] / "docs/guide/encoders.md"
HEIGHT, WIDTH, FRAMES = 288, 512, 75
ENVIRONMENT = os.environ | {
    "MARKWATCH_KEY": "a secret key",
    "PATH": f"{Path(MARKWATCH[0]).parent}{os.pathsep}{os.environ['PATH']}",
}
BASH = ("bash", "-o", "pipefail", "-c")


def commands_under(heading):
    """With free ports in the place of the page's."""
    page = PAGE.read_text().replace(":5000", f":{free_port(socket.SOCK_DGRAM)}")
    section = page.replace(":5464", f":{free_port()}").split(f"## {heading}\n")[1].split("\n## ")[0]
    return [block.strip() for block in re.findall(r"```sh\n(.*?)```", section, re.DOTALL)]


def write_programme(path):
    """Busy below and quiet above, so that a pan sideways codes about equally well throughout."""
    scene = to_limited_range(uneven_scene(5, WIDTH + 2 * FRAMES, HEIGHT).T.copy())
    chroma = b"\x80" * (HEIGHT * WIDTH // 2)
    raw = b"".join(scene[:, 2 * n :][:, :WIDTH].tobytes() + chroma for n in range(FRAMES))
    options = f"-f rawvideo -pix_fmt yuv420p -s {WIDTH}x{HEIGHT} -r 25 -i - -f yuv4mpegpipe"
    ffmpeg(*options.split(), path, given=raw)  # a file's kind comes from its content


def true_figures(transmit, folder):
    """Each frame's, from the same command into a file. The reference is what enters ffmpeg."""
    offline = re.sub(r'"udp://[^"]*"', "coded.ts", transmit.replace(" -re ", " "))
    offline = re.sub(r" --stream \S+ --bind \S+", "", offline).replace("|", "| tee marked.nut |")
    subprocess.run([*BASH, offline], cwd=folder, env=ENVIRONMENT, check=True)
    names = ("marked.nut" if "embed" in transmit else "programme.mp4", "coded.ts")
    pairs = list(zip(*([p.luma for p in read_video(folder / name)] for name in names), strict=True))
    vmaf = [score.vmaf for score in vmaf_scores(pairs)]
    return np.array(vmaf), np.array([psnr_db(*pair) for pair in pairs])


@pytest.mark.parametrize(
    ("heading", "method", "within_vmaf", "within_db"),
    [
        ("With a tap", "digest", 1.5, 0.5),
        ("With the beacon", "beacon", 3, 1.5),
        ("With both", "digest", 1.5, 0.5),
    ],
)
def test_the_recipes_in_the_docs_measure_an_encoder_over_udp(
    spawn, tmp_path, heading, method, within_vmaf, within_db
):
    receive, *head_end = commands_under(heading)
    local = "--listen=127.0.0.1:0 --workers=1"
    receiver = spawn(*BASH, f"exec {receive} {local}", env=ENVIRONMENT)
    write_programme(tmp_path / "programme.mp4")
    vmaf, decibels = true_figures(head_end[-1], tmp_path)
    url = receiver.wait_for_log(r"metrics are at (\S+)/metrics")[1]
    wait_until(lambda: fetch(f"{url}/-/ready"))

    senders = []
    for command in head_end:
        if senders:  # as a reader would, who needs a moment to type the encoder's command
            wait_for_metrics(url, lambda page: page("digests_received_total"))
        senders.append(spawn(*BASH, command, env=ENVIRONMENT))
    wanted = {"stream": "news", "method": method, "vmaf_method": method}
    page = wait_for_metrics(
        url, lambda page: page("stream_info", **wanted) and page("frames_measured_total") > 25
    )
    # A gauge is the mean of whichever frames came last, so it is held to the range of them all.
    assert np.ptp(vmaf) < 10
    assert np.ptp(decibels) < 4
    for gauge, truths, within in (
        ("vmaf{}", vmaf, within_vmaf),
        ("psnr{}_decibels", decibels, within_db),
    ):
        low, figure, high = (page(gauge.format(end)) for end in ("_low", "", "_high"))
        assert truths.min() - within < figure < truths.max() + within
        assert low < figure < high
        assert low < truths.max()
        assert high > truths.min()
    assert [sender.wait() for sender in senders] == [0] * len(senders)
    assert receiver.stop() == 0
