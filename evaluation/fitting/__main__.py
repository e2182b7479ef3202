"""Makes every fitted file anew, in the order in which they depend on each other."""

import subprocess
import sys

from evaluation import command
from evaluation.data import truth


def main() -> None:
    parser = command.parser(__doc__)
    truth.add_cache_argument(parser)
    arguments = parser.parse_args()
    steps = (
        ("accuracy.laplace", "--fit"),
        ("fitting.networks",),
        ("accuracy.psnr", "--calibrate"),
        ("fitting.scores",),
        ("fitting.vmaf", "--cache", arguments.cache),
        ("fitting.beacon", "--cache", arguments.cache),
    )
    for module, *options in steps:  # each in a process of its own, to read what the last one wrote
        print(f"evaluation.{module}", flush=True)
        shared = (arguments.data, "--out", arguments.cache / "out")
        subprocess.run(
            [sys.executable, "-m", f"evaluation.{module}", *shared, *options], check=True
        )


if __name__ == "__main__":
    main()
