#!/usr/bin/env python3
"""Measure models in JANI beside their sources, and a timed automaton. Set ADAPTCHECK_BIN to a release build.

Usage: benchmark_jani.py [MODEL [PROPERTY_FILE] [-c NAME=VALUE]...]. Without arguments it takes the examples.
"""

import json
import statistics
import sys
import tempfile
import time
from pathlib import Path

from harness import ROOT, run

RUNS = 3
HANDSHAKE = [ROOT / f"examples/timed-automata/handshake.{extension}" for extension in ("prism", "props")]
INSTANCES: list[list[object]] = [
    [ROOT / "examples/robot.profeat", "-c", "LENGTH=2000"],
    [*HANDSHAKE, "-c", "TIMEOUT=500001"],
]


def median_seconds(*arguments: object) -> tuple[int, float]:
    """The number of states, and the median wall time of a check."""
    seconds = []
    for _ in range(RUNS):
        started = time.perf_counter()
        done = run("check", "--json", "--engine", "sparse", *arguments)
        seconds.append(time.perf_counter() - started)
        done.check_returncode()
    return json.loads(done.stdout)["model"]["states"], statistics.median(seconds)


def main() -> None:
    print("| Model | States | From its source | From JANI |\n| --- | --- | --- | --- |")
    given: list[object] = [*sys.argv[1:]]
    for arguments in [given] if given else INSTANCES:
        with tempfile.TemporaryDirectory() as folder:
            exported = Path(folder) / "model.jani"
            run("export", *arguments, "-o", exported).check_returncode()
            (states, source), (_, jani) = median_seconds(*arguments), median_seconds(exported)
        print(f"| {Path(str(arguments[0])).name} | {states:,} | {source:.2f} s | {jani:.2f} s |", flush=True)


if __name__ == "__main__":
    main()
