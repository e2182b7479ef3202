"""Installs the last commit as a wheel and from a git URL, and tries each as a new user would.

    python -m evaluation.checks.install

Each gets a new environment outside the checkout, beside a user's own common.py, sender.py and
receiver.py. This needs git and a package index.
"""

import json
import os
import subprocess
import sys
import tempfile
import venv
from pathlib import Path

import numpy as np
from PIL import Image

CHECKOUT = Path(__file__).resolve().parents[2]
_TIMEOUT_SECONDS = 900
_SCRIPT = """import markwatch
print(markwatch.measure(open("received.jpg", "rb").read(), "trial").psnr_db)
"""


def main() -> None:
    with tempfile.TemporaryDirectory(prefix="markwatch-install-") as name:
        folder = Path(name)
        url = f"git+{CHECKOUT.as_uri()}"
        _run(folder, sys.executable, "-m", "pip", "wheel", "--no-deps", url)
        (wheel,) = folder.glob("*.whl")
        for way, requirement in (("wheel", str(wheel)), ("git", url)):
            print(f"{way}: {_try(folder / way, requirement)}", flush=True)


def _try(folder: Path, requirement: str) -> str:
    venv.create(folder / "venv", with_pip=True)
    _run(folder, "venv/bin/pip", "install", requirement)
    markwatch = "venv/bin/markwatch"
    for name in ("common", "sender", "receiver"):
        (folder / f"{name}.py").write_text(f"raise SystemExit('it imported the user\\'s {name}')")

    coarse = np.random.default_rng(0).integers(40, 216, (96, 128, 3), np.uint8)
    Image.fromarray(coarse).resize((512, 384), Image.Resampling.BICUBIC).save(folder / "in.png")
    _run(folder, markwatch, "embed", "in.png", "marked.png", "--key", "trial")
    Image.open(folder / "marked.png").save(folder / "received.jpg", quality=80)
    line = json.loads(_run(folder, markwatch, "measure", "received.jpg", "--key=trial", "--json"))
    truth = json.loads(_run(folder, markwatch, "compare", "marked.png", "received.jpg", "--json"))
    if line["mark"] != "present" or line["psnr_db"] is None:
        sys.exit(f"measure did not read the mark: {line}")
    (folder / "script.py").write_text(_SCRIPT)
    if abs(float(_run(folder, "venv/bin/python", "script.py")) - line["psnr_db"]) > 0.001:
        sys.exit("the Python API and the command disagree")
    _run(folder, "venv/bin/python", "-m", "markwatch", "inspect", "received.jpg")
    _run(folder, markwatch, "demo", "--seconds", "5", "--listen", "127.0.0.1:0")
    return (
        f"the commands and the Python API work; estimated {line['psnr_db']:.1f} dB, "
        f"true {truth['psnr_db']:.1f} dB"
    )


def _run(folder: Path, *command: str) -> str:
    """The command's output. Ends the trial if it fails."""
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    done = subprocess.run(
        command,
        cwd=folder,
        env=environment,
        capture_output=True,
        text=True,
        timeout=_TIMEOUT_SECONDS,
    )
    if done.returncode:
        sys.exit(f"{' '.join(command)} gave status {done.returncode}:\n{done.stdout}{done.stderr}")
    return done.stdout


if __name__ == "__main__":
    main()
