#!/usr/bin/env python3
"""Measure how many rows a second `monitor` answers, and its memory. Set ADAPTCHECK_BIN to a release build."""

import argparse
import json
import random
import subprocess
import tempfile
import time
from collections.abc import Iterator
from itertools import count, islice
from pathlib import Path

from harness import BINARY, ROOT

SIDE = 300
GRID = f"""dtmc module grid x : [0..{SIDE - 1}]; y : [0..{SIDE - 1}];
    [east] true -> 0.5 : (x'=mod(x+1, {SIDE})) + 0.5 : true;
    [north] true -> 0.5 : (y'=mod(y+1, {SIDE})) + 0.5 : true;
endmodule"""
Row = dict[str, object]


def walk() -> Iterator[Row]:
    """A run of the grid, which visits most of its states."""
    draw, x, y, action = random.Random(1), 0, 0, ""
    while True:
        yield {"action": action, "x": x, "y": y}
        action, step = draw.choice(["east", "north"]), draw.randrange(2)
        x, y = ((x + step) % SIDE, y) if action == "east" else (x, (y + step) % SIDE)


def burner() -> Iterator[Row]:
    """The gas burner heats once every ten seconds."""
    for start in count(0, 10):
        for offset, action in [
            (1, "heatOn"),
            (4.25, "openValve"),
            (5, "flameOn"),
            (9.5, "heatOff"),
            (10, "closeValve"),
        ]:
            yield {"time": start + offset, "action": action}


def write(path: Path, rows: Iterator[Row]) -> None:
    with path.open("w") as log:
        for number, row in enumerate(rows):
            if path.suffix == ".jsonl":
                print(json.dumps(row), file=log)
                continue
            if number == 0:
                print(*row, sep=",", file=log)
            print(*row.values(), sep=",", file=log)


def run(log: Path, *arguments: str | Path) -> tuple[float, float, float]:
    """The seconds until the first answer and after it, and the peak megabytes. It fails unless every row conforms."""
    command: list[str | Path] = ["time", "-f", "%M", BINARY, "monitor", *arguments, "--log", log]
    started = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as monitor:
        assert monitor.stdout and monitor.stderr
        monitor.stdout.read(1)
        solved = time.perf_counter()
        while monitor.stdout.read(1 << 20):
            pass
        ended = time.perf_counter()
        remarks = monitor.stderr.read().decode()
    if monitor.returncode:
        raise SystemExit(remarks)
    return solved - started, ended - solved, int(remarks.split()[-1]) / 1024


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=2_000_000)
    size = parser.parse_args().rows
    print("| Log | First solve | Rows a second | Memory at half the rows | Memory |\n| --- | --- | --- | --- | --- |")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "grid.prism").write_text(GRID)
        grid: list[str | Path] = [folder / "grid.prism", "-p", "P=? [ F<=20 x=50 & y>20 ]"]
        net: list[str | Path] = [ROOT / "examples/timed/gas-burner.tbn", "-p", "mindelay(true, burning > 0)"]
        cases = [
            (f"DTMC with {SIDE**2:,} states, CSV", walk, "log.csv", grid),
            ("the same, JSON Lines", walk, "log.jsonl", grid),
            ("the same, with `y` hidden", lambda: ({"x": row["x"]} for row in walk()), "log.csv", grid),
            ("timed net with zones", burner, "log.csv", net),
        ]
        for title, rows, file, arguments in cases:
            measured = []
            for length in (size // 2, size):
                write(folder / file, islice(rows(), length))
                measured.append(run(folder / file, *arguments))
            (_, _, half), (solve, seconds, whole) = measured
            rate = size / seconds
            print(f"| {title} | {solve:.2f} s | {rate:,.0f} | {half:.0f} MB | {whole:.0f} MB |", flush=True)


if __name__ == "__main__":
    main()
