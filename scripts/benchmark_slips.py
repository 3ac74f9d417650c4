#!/usr/bin/env python3
"""Measure what the warnings about slips cost. Set ADAPTCHECK_BIN to a release build, and name one without them."""

import argparse
import statistics
import subprocess
import tempfile
import time
from pathlib import Path

from harness import BINARY, ROOT

RUNS = 5


def counters(count: int, dead: int) -> str:
    """So many counters from 0 to 9, a label for their last state, and guards that only the states show to be dead."""
    lines = ["mdp"]
    for number in range(count):
        lines += [f"module m{number} x{number} : [0..10];", f"[] x{number} < 9 -> (x{number}' = x{number} + 1);"]
        lines += [f"[] x{number} = 10 & x{other % count} > 0 -> true;" for other in range(dead)]
        lines.append("endmodule")
    return "\n".join([*lines, f'label "end" = {" & ".join(f"x{number} = 9" for number in range(count))};'])


def measure(title: str, baseline: str, *arguments: str | Path) -> None:
    """Prints a row with the median wall times of the two programs, which take turns."""
    seconds: list[list[float]] = [[], []]
    for _ in range(RUNS):
        for program, own in zip((baseline, BINARY), seconds, strict=True):
            started = time.perf_counter()
            subprocess.run([program, "check", "--json", *arguments], capture_output=True, check=True)
            own.append(time.perf_counter() - started)
    before, after = map(statistics.median, seconds)
    print(f"| {title} | {before:.3f} s | {after:.3f} s | {after / before:.2f} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("baseline", help="the program to compare with")
    baseline = parser.parse_args().baseline
    print("| model | baseline | with warnings | ratio |\n| --- | --- | --- | --- |")
    with tempfile.TemporaryDirectory() as folder:
        model = Path(folder) / "counters.prism"
        for engine, count in (("sparse", 7), ("symbolic", 60)):
            for dead in (0, 10):
                model.write_text(counters(count, dead))
                measure(f"10^{count} states, {count * dead} dead guards, {engine}", baseline, model, "--engine", engine)
    uplink = ROOT / "examples/uplink"
    measure("a sweep of the uplink", baseline, uplink / "uplink.prism", uplink / "uplink.props", "-c", "SLOTS=2:200")


if __name__ == "__main__":
    main()
