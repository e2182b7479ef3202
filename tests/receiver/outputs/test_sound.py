"""Sound in the API, the history and reports."""

import json
import time
from contextlib import closing

import pytest

from markwatch.cli import run
from markwatch_receiver.outputs.history.database import open_engine
from markwatch_receiver.outputs.history.roll_ups import roll_up
from tests.live import fetch
from tests.sounds import reading
from tests.stage import Stage, measurement


def test_a_report_gates_and_integrates_loudness_across_roll_ups(tmp_path, capsys):
    database, start = tmp_path / "history.db", int(time.time()) // 60 * 60 - 600
    with closing(Stage(database)) as stage:
        for place, lufs in enumerate((-20, -45, -26)):
            sounds, streams = (
                {"news": reading(lufs, 0.2)},
                dict.fromkeys(["news", "mute"], measurement()),
            )
            stage.play(30, streams, record_from=start + 30 * place, sounds=sounds)
        listed = json.loads(fetch(f"{stage.url}/api/v1/streams"))["streams"]
        news, mute = sorted(listed, key=lambda one: one["stream"], reverse=True)
        points = json.loads(fetch(f"{stage.url}/api/v1/history?stream=news"))["points"]
    assert (news["loudness_lufs"], news["true_peak_dbtp"], news["has_sound"]) == (-26, -13, True)
    assert [one["alarm"] for one in news["alarms"]] == ["lip_sync"]
    assert (mute["loudness_lufs"], mute["has_sound"]) == (None, False)
    assert (points[0]["loudness_lufs"], points[0]["lip_sync_seconds"]) == (-20, 0.2)

    def report(*options):
        status = run(["report", f"--db={database}", *options])
        return "".join(capsys.readouterr()) if status else capsys.readouterr().out

    roll_up(engine := open_engine(str(database)))
    engine.dispose()
    for length in ("20m", "2d"):
        mute, news = json.loads(report("--json", f"--last={length}"))["streams"]
        assert news["loudness_lufs"] == pytest.approx(-22.04, abs=0.01)  # the soft part is gated
        assert news["loudness_over_target_lu"] == pytest.approx(0.96, abs=0.01)
        assert (news["true_peak_dbtp"], news["lip_sync_seconds"]) == (-7, 0.2)
        assert mute["loudness_lufs"] is None
    assert "200 ms late  on target" in report()
    assert "too loud" in report("--format=html", "--loudness-target=-24")
    assert "must be between -70 and 0" in report("--loudness-target=23")
