#!/usr/bin/env python3
"""Measure how generated and explicit models scale. Set ADAPTCHECK_BIN to a release build.

Each shape is checked at sizes that grow tenfold, and should then take at most twelve times as long.
"""

import argparse
import resource
import subprocess
import tempfile
from collections.abc import Callable, Iterable
from math import isqrt
from pathlib import Path

from harness import BINARY

QUERY = 'Rmax=? [ C<=10 ] + Pmax=? [ F<=10 "goal" ]'
PLAIN = 'label "goal" = s=1; rewards true : 1; endrewards'


def module(
    size: int, action: Callable[[int], str] = lambda _: "a", chance: Callable[[int], str] = lambda _: "0.3"
) -> str:
    """One command for each state."""
    commands = (
        f"[{action(s)}] s={s} -> {chance(s)} : (s'={(s + 1) % size}) + 1-{chance(s)} : (s'={(7 * s + 3) % size});\n"
        for s in range(size)
    )
    return f"module m s : [0..{size - 1}];\n{''.join(commands)}endmodule\n"


def grid(size: int) -> str:
    side = isqrt(size)
    commands = (
        f"[] x={x} & y={y} -> 0.5 : (x'={(x + 1) % side}) + 0.5 : (y'={(y + 1) % side});\n"
        for x in range(side)
        for y in range(side)
    )
    return f"formula s = x; module m x : [0..{side}]; y : [0..{side}];\n{''.join(commands)}endmodule\n{PLAIN}"


def rewards(items: Iterable[str]) -> str:
    return f'label "goal" = s=1; rewards\n{"".join(items)}endrewards'


def states(size: int) -> str:
    return " | ".join(f"s={s}" for s in range(0, size, 2))


SHAPES: dict[str, Callable[[int], str]] = {
    "commands": lambda n: module(n) + PLAIN,
    "two variables": grid,
    "reward items": lambda n: module(n) + rewards(f"[a] s={s} : {s % 7};\n" for s in range(n)),
    "actions": lambda n: module(n, lambda s: f"a{s}") + rewards(f"[a{s}] true : {s % 7};\n" for s in range(n)),
    "constants": lambda n: (
        "".join(f"const double p{s} = 0.{s + 1};\n" for s in range(n)) + module(n, chance=lambda s: f"p{s}") + PLAIN
    ),
    "labels": lambda n: module(n) + "".join(f'label "l{s}" = s={s};\n' for s in range(n)) + PLAIN,
    "a long label": lambda n: f'{module(n)}label "goal" = {states(n)}; rewards true : 1; endrewards',
    "initial states": lambda n: f"{module(n)}init {states(n)} endinit {PLAIN}",
}
FORMATS = ("umb", "drn", "tra")


def seconds(*arguments: str | Path) -> float:
    """The processor time of one run."""

    def used() -> float:
        usage = resource.getrusage(resource.RUSAGE_CHILDREN)
        return usage.ru_utime + usage.ru_stime

    before = used()
    subprocess.run([BINARY, *arguments, "--threads", "1"], check=True, stdout=subprocess.DEVNULL)
    return used() - before


def measure(title: str, size: int, folder: Path) -> float:
    model = folder / "model.prism"
    model.write_text("mdp\n" + SHAPES["reward items" if title in FORMATS else title](size))
    if title in FORMATS:
        seconds("export", model, "-o", model := model.with_suffix(f".{title}"))
    return seconds("check", model, "-p", QUERY, "--json")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sizes", type=int, nargs="+", default=[10_000, 100_000, 1_000_000])
    parser.add_argument("--only", nargs="+", default=[*SHAPES, *FORMATS], choices=[*SHAPES, *FORMATS])
    arguments = parser.parse_args()
    print(f"| model | {' | '.join(f'{size:,} states' for size in arguments.sizes)} | last factor |")
    print("| --- " * (len(arguments.sizes) + 2) + "|")
    for title in arguments.only:
        with tempfile.TemporaryDirectory() as folder:
            times = [measure(title, size, Path(folder)) for size in arguments.sizes]
        factor = f"{times[-1] / times[-2]:.1f}" if len(times) > 1 else ""
        print(f"| {title} | {' | '.join(f'{time:.2f} s' for time in times)} | {factor} |", flush=True)


if __name__ == "__main__":
    main()
