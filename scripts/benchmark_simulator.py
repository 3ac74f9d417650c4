#!/usr/bin/env python3
"""Measure the simulator's steps a second, on one thread and on two. Set ADAPTCHECK_BIN to a release build.

If stormpy is installed, its simulator takes random steps of the same robot, written as plain PRISM.
"""

import json
import random
import statistics
import tempfile
import time
from pathlib import Path

from harness import ROOT, run

ROBOT = ROOT / "examples/robot.profeat"
FIELD = ROOT / "examples/simulation/field.profeat"
STEPS = 100
REPEATS = 3


def output_of(*arguments: object) -> str:
    done = run(*arguments)
    if done.returncode:
        raise RuntimeError(done.stdout + done.stderr)
    return done.stdout


def steps_a_second(model: Path, runs: int, threads: int, *arguments: object) -> float:
    """The median over some seeds, by the wall time of the whole program."""
    rates = []
    for seed in range(REPEATS):
        sizes = ("--runs", runs, "--steps", STEPS, "--seed", seed, "--threads", threads)
        started = time.perf_counter()
        report = json.loads(output_of("simulate", model, "--json", *sizes, *arguments))
        rates.append(report["steps"] / (time.perf_counter() - started))
    return float(statistics.median(rates))


def measure(title: str, model: Path, runs: int, *arguments: object) -> float:
    one, two = (steps_a_second(model, runs, threads, *arguments) for threads in (1, 2))
    print(f"| {title} | {one:,.0f} | {two:,.0f} | {two / one:.2f} |", flush=True)
    return one


def storm_steps_a_second(model: Path, runs: int) -> float | None:
    try:
        import stormpy  # type: ignore[import-not-found,import-untyped,unused-ignore]
        import stormpy.simulator  # type: ignore[import-not-found,import-untyped,unused-ignore]
    except ImportError:
        return None
    simulator = stormpy.simulator.create_simulator(stormpy.parse_prism_program(str(model)), seed=0)
    generator = random.Random(0)
    started = time.perf_counter()
    for _ in range(runs):
        simulator.restart()
        for _ in range(STEPS):
            simulator.step(generator.choice(simulator.available_actions()))
    return runs * STEPS / (time.perf_counter() - started)


def main() -> None:
    print("| Model | Steps a second, one thread | Two threads | Ratio |\n| --- | --- | --- | --- |")
    ours = measure("robot", ROBOT, 1_000_000)
    measure("field of 60 sensors", FIELD, 10_000)
    measure("service (CTMC)", ROOT / "examples/continuous/service.profeat", 300_000)
    measure("gas burner (timed net)", ROOT / "examples/timed/gas-burner.tbn", 5_000)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        measure("robot, with a log", ROBOT, 50_000, "--csv", folder / "log.csv")
        # Storm's simulator takes one initial state, so this robot has the camera.
        (folder / "robot.profeat").write_text(
            ROBOT.read_text().replace("initial constraint", "initial constraint active(Camera) &")
        )
        output_of("export", folder / "robot.profeat", "-o", folder / "robot.prism")
        theirs = storm_steps_a_second(folder / "robot.prism", 1000)
    if theirs:
        print(
            f"\nstormpy takes {theirs:,.0f} steps a second on the robot, and adaptcheck {ours / theirs:.0f} times as many."
        )


if __name__ == "__main__":
    main()
