"""How `make test` and `make demo` get their Debian packages, on machines made of stand-ins."""

import shutil
import subprocess
from pathlib import Path

import pytest

SCRIPT = Path(__file__).parents[1] / ".ci/install-packages"
ROOT, USER = {"id": "echo 0"}, {"id": "echo 1000"}
APT = {"apt-get": 'echo "ran apt-get $*"'}
SUDO = {"sudo": 'echo -n "as root "; exec "$@"'}
EQUIPPED = {"ffmpeg": "", "chromium": "", "python3": "exit 0"}
BARE = {"ffmpeg": "", "python3": "exit 1"}  # Debian's python3 comes without ensurepip


@pytest.fixture
def install(tmp_path):
    def run(programs):
        for name in ("bash", "env"):
            (tmp_path / name).symlink_to(shutil.which(name))
        for name, body in programs.items():
            (tmp_path / name).write_text(f"#!{tmp_path}/bash\n{body}\n")
            (tmp_path / name).chmod(0o755)
        command = [SCRIPT, "chromium", "ffmpeg", "python3-venv"]
        options = {"env": {"PATH": str(tmp_path)}, "capture_output": True, "text": True}
        return subprocess.run(command, check=False, **options)

    return run


def test_a_machine_that_has_everything_is_left_alone(install):
    done = install(USER | APT | SUDO | EQUIPPED)
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")


@pytest.mark.parametrize(("who", "prefix"), [(ROOT, "ran"), (USER, "as root ran")])
def test_only_what_is_missing_is_installed(install, who, prefix):
    done = install(who | APT | SUDO | BARE)
    _, update, installation = done.stdout.splitlines()
    assert done.returncode == 0
    assert update.startswith(f"{prefix} apt-get update")
    assert installation.startswith(f"{prefix} apt-get install")
    assert installation.endswith("recommends chromium python3-venv")


@pytest.mark.parametrize(("machine", "lack"), [(ROOT, "no apt-get"), (USER | APT, "no sudo")])
def test_where_it_cannot_install_it_names_the_packages(install, machine, lack):
    done = install(machine | BARE)
    assert (done.returncode, done.stdout) == (1, "")
    assert lack in done.stderr
    assert done.stderr.endswith(" chromium python3-venv\n")
