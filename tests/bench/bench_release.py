# SPDX-License-Identifier: GPL-3.0-or-later
"""This tree's speed over that of release 0.2.0. The two take turns, and each one's best counts.

Give the folder in which the release is installed, or nothing to have it built in build/release.
Rows are in release_rows.py.
"""

import argparse
import contextlib
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from page import ROOT, main, show, target
from release_rows import ROWS

RELEASE = "bf08c8d"
HERE = Path(__file__).resolve().parent


def built_release():
    tree = ROOT / "build" / "release"
    if not (tree / "run").exists():
        archive = subprocess.check_output(["git", "-C", ROOT, "archive", RELEASE])
        tree.mkdir(parents=True, exist_ok=True)
        subprocess.run(["tar", "-xC", tree], input=archive, check=True)
    settings = os.environ | {"POFDMA_BUILD": str(tree / "build" / "run")}
    subprocess.run([tree / "run", "build"], env=settings, stdout=sys.stderr, check=True)
    return tree / "build" / "run" / "stage"


@contextlib.contextmanager
def worker(shared, stage=None):
    """A function that runs a row once and gives its rate, in a process of that installation.

    It works in the folder `shared`.
    """
    settings = dict(os.environ)
    for name, folder in {"PYTHONPATH": "python", "PATH": "bin", "LD_LIBRARY_PATH": "lib"}.items():
        if stage:
            settings[name] = os.pathsep.join(
                [str(stage / folder), *filter(None, [os.getenv(name)])]
            )
    command, pipe = [sys.executable, HERE / "release_rows.py"], subprocess.PIPE
    with subprocess.Popen(
        command, stdin=pipe, stdout=pipe, text=True, env=settings, cwd=shared
    ) as process:

        def rate(name):
            print(name, file=process.stdin, flush=True)
            return float(process.stdout.readline() or sys.exit(f"the row {name!r} failed"))

        yield rate


def rates(args):
    if args.stage and not (args.stage / "python" / "gnuradio" / "pofdma").is_dir():
        sys.exit(f"{args.stage} has no python/gnuradio/pofdma")
    if not (names := [name for name in ROWS if args.only in name]):
        sys.exit(f"no row has {args.only!r} in its name; they are: {'; '.join(ROWS)}")
    rows = []
    stage = (args.stage or built_release()).resolve()
    with (
        tempfile.TemporaryDirectory() as shared,
        worker(shared, stage) as release,
        worker(shared) as ours,
    ):
        for name in names:
            row = ROWS[name]
            turns = [(ours(name), release(name)) for _ in range(row.rounds)]
            new, old = map(max, zip(*turns, strict=True))
            figures = (f"{rate:,.{int(rate < 100)}f}" for rate in (old, new))
            rows.append([name, row.unit, *figures, *target(new / old, row.target)])
    show("For each CPU-second", ["work", "unit", "0.2.0", "now", "ratio", "target"], rows)


PARTS = [rates]

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("stage", nargs="?", type=Path, help="holds the release's bin and python")
    parser.add_argument(
        "--only", default="", metavar="TEXT", help="the rows with this in their name"
    )
    sys.exit(main(PARTS, parser, harmless=["stage"]))
