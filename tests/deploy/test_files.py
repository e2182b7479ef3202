import runpy
import subprocess
from pathlib import Path

import pytest

DEPLOY = Path(__file__).parents[2] / "deploy"


@pytest.mark.parametrize(
    "arguments", [("check", "config", "prometheus.yml"), ("test", "rules", "alerts_test.yml")]
)
def test_promtool_passes(arguments):
    run = subprocess.run(["promtool", *arguments], cwd=DEPLOY / "prometheus", check=False)
    assert run.returncode == 0


def test_the_dashboard_is_what_its_generator_writes():
    generator = runpy.run_path(str(DEPLOY / "grafana" / "generate.py"))
    assert generator["OUTPUT"].read_text() == generator["render"]()
