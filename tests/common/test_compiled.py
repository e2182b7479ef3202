"""The kernels' cache on disk, through real imports in new processes."""

import os
import subprocess
import sys

KERNEL = """
from markwatch_common.runtime.compiled import kernel
from markwatch_trial import helper

@kernel
def answer():
    return helper.doubled()
"""
HELPER = """
from markwatch_common.runtime.compiled import kernel
from markwatch_trial.constant import VALUE

@kernel
def doubled():
    return 2 * VALUE
"""
ASK = "from markwatch_trial.main import answer as a; print(a(), len(a.stats.cache_hits))"


def test_a_change_two_imports_away_is_compiled_and_no_change_is_not(tmp_path):
    package = tmp_path / "markwatch_trial"
    package.mkdir()
    (package / "main.py").write_text(KERNEL)
    (package / "helper.py").write_text(HELPER)
    environment = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}

    def answer_and_hits(value):
        (package / "constant.py").write_text(f"VALUE = {value}")
        command = [sys.executable, "-B", "-c", ASK]
        return subprocess.check_output(command, cwd=tmp_path, env=environment, text=True).split()

    assert answer_and_hits(1) == ["2", "0"]
    assert answer_and_hits(1) == ["2", "1"]
    assert answer_and_hits(4) == ["8", "0"]
    assert len(list(package.glob("__pycache__/*.nbi"))) == 2
