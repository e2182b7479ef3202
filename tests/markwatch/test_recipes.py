"""The commands in docs/guide/encoders.md, run as they stand."""

import os
import re
import socket
from pathlib import Path

import pytest

from markwatch_common.maths.psnr import psnr_db
from markwatch_common.media.sources import read_video
from markwatch_sender.marking.embedding import mark_luma
from tests.live import MARKWATCH, fetch, free_port, wait_for_metrics, wait_until
from tests.pictures import grey

KEY = "a secret key"
DOCS = Path(__file__).parents[2] / "docs"


def write_clip(path, frames, rate=10):
    scene = grey(2, 288, 352 + 2 * frames)
    with path.open("wb") as file:
        file.write(f"YUV4MPEG2 W352 H288 F{rate}:1 Ip A1:1 C420jpeg\n".encode())
        for number in range(frames):
            luma = scene[:, 2 * number : 2 * number + 352]
            file.write(b"FRAME\n" + luma.tobytes() + b"\x80" * (luma.size // 2))


@pytest.mark.parametrize(("first", "method"), [(0, "mark"), (2, "digest")])
def test_the_recipes_in_the_docs_measure_an_encoder_over_udp(spawn, tmp_path, first, method):
    port = free_port(socket.SOCK_DGRAM)
    page = (DOCS / "guide/encoders.md").read_text()
    page = page.replace(":5000", f":{port}").replace(":5464", f":{free_port()}")
    blocks = [block.strip() for block in re.findall(r"```sh\n(.*?)```", page, re.DOTALL)]
    receive, transmit = blocks[first : first + 2]
    write_clip(tmp_path / "programme.mp4", frames=60)  # a file's kind comes from its content
    path = f"{Path(MARKWATCH[0]).parent}{os.pathsep}{os.environ['PATH']}"
    environment = os.environ | {"MARKWATCH_KEY": KEY, "PATH": path}
    local = "--listen=127.0.0.1:0 --workers=1"
    receiver = spawn("bash", "-c", f"exec {receive} {local}", env=environment)

    # While it starts, the same encoder into a file gives the truth.
    to_file = re.sub(r'"udp://[^"]*"', "coded.ts", blocks[1].replace(" -re ", " "))
    assert spawn("bash", "-o", "pipefail", "-c", to_file, env=environment).wait() == 0
    sources, coded = (read_video(tmp_path / name) for name in ("programme.mp4", "coded.ts"))
    pairs = zip(sources, coded, strict=True)
    truths = [psnr_db(mark_luma(source.luma, KEY), one.luma) for source, one in pairs]
    url = receiver.wait_for_log(r"metrics are at (\S+)/metrics")[1]
    wait_until(lambda: fetch(f"{url}/-/ready"))

    encoder = spawn("bash", "-o", "pipefail", "-c", transmit, env=environment)
    page = wait_for_metrics(url, lambda page: page("stream_info", stream="news", method=method))
    assert encoder.wait() == 0
    assert page("mark_present") == 1
    within_db = 0.5 if method == "digest" else 3.5
    assert min(truths) - within_db < page("psnr_decibels") < max(truths) + within_db
    assert page("psnr_low_decibels") < max(truths)
    assert page("psnr_high_decibels") > min(truths)
    assert receiver.stop() == 0
