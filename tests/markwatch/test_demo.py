import re
import signal

import numpy as np
from PIL import Image

from markwatch.demo.landscape import landscape
from tests.live import MARKWATCH, is_running, wait_for_metrics
from tests.pictures import photo

ROW = r"(?m)^ +(\d+) +(\d+)" + 6 * r" +([-+]?\d+\.\d)"


def test_the_estimate_follows_the_truth_on_both_chains(spawn):
    demo = spawn(*MARKWATCH, "demo", "--listen=127.0.0.1:0", "--seconds=5")
    assert demo.wait() == 0
    rows = np.array(re.findall(ROW, demo.log), float)
    _, quality, truth, estimate, _, relayed_truth, relayed_estimate, _ = rows.T
    assert quality[0] > quality[-1]
    assert truth[0] - truth[-1] > 3
    assert np.abs(estimate - truth).max() < 2
    assert np.abs(relayed_estimate - relayed_truth).max() < 2
    assert "upstream" in demo.log
    assert "markwatch:" not in demo.log


def test_it_serves_metrics_of_a_given_picture_until_ctrl_c(spawn, tmp_path):
    Image.fromarray(photo(1)).save(tmp_path / "photo.png")
    demo = spawn(*MARKWATCH, "demo", "photo.png", "--listen=127.0.0.1:0")
    url = demo.wait_for_log(r"Metrics are at (\S+)/metrics")[1]
    wait_for_metrics(url, lambda page: page("stream_info", size="256x192") == 2)
    workers = demo.children()
    assert demo.stop(signal.SIGINT) == 0
    assert workers
    assert not any(map(is_running, workers))
    assert re.search(r"Measured \d+ of \d+ frames", demo.log)
    assert "Traceback" not in demo.log


def test_the_landscape_moves():
    frames = landscape()
    first, second = (next(frames).luma.astype(float) for _ in range(2))
    meadow = np.s_[-20:]
    still = np.abs(second - first)[meadow].mean()
    followed = np.abs(second[:, :-4] - first[:, 4:])[meadow].mean()
    assert followed < still / 2
