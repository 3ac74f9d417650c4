#!/usr/bin/env python3
"""Measure searches of design spaces, on one thread. Set ADAPTCHECK_BIN to a release build.

`--storm` names a Python with stormpy, and `--paynt` one with paynt. Both install with pip, each best in its own venv.
"""

import argparse
import re
import subprocess
import time
from pathlib import Path

from benchmark_sparse import Run, heading, measure, row
from harness import BINARY, ROOT

FOLDER = ROOT / "examples/search"
STORM_DESIGNS = 300

# Prints how many designs a second Storm instantiates, builds and checks, once the text is parsed.
STORM = r"""
import random, re, sys, tempfile, time, stormpy
source, properties, count = open(sys.argv[1]).read(), open(sys.argv[2]).read(), int(sys.argv[3])
declaration = r"evolve int (\w+) *\[(\d+)\.\.(\d+)\]"
with tempfile.NamedTemporaryFile("w") as model:
    print(re.sub(declaration, r"const int \1", source), file=model, flush=True)
    program = stormpy.parse_prism_program(model.name)
queries = stormpy.parse_properties(";".join(re.findall(r"^[PR].*", properties, re.MULTILINE)), program)
random.seed(1)
started = time.perf_counter()
for _ in range(count):
    design = ",".join(f"{name}={random.randint(int(a), int(b))}" for name, a, b in re.findall(declaration, source))
    instance, asked = stormpy.instantiate_constants(program, design, queries)
    built = stormpy.build_model(instance, asked)
    for query in asked:
        stormpy.model_checking(built, query, only_initial_states=True)
print(count / (time.perf_counter() - started))
"""


def search(model: str, properties: str, runs: int, *more: str) -> Run:
    return measure([BINARY, "search", FOLDER / model, FOLDER / properties, "--json", "--threads", "1", *more], runs)


def paynt(python: Path, sketch: str, properties: str) -> tuple[float, str]:
    """PAYNT's seconds, and its optimum."""
    started = time.perf_counter()
    output = subprocess.check_output(
        [python, "-m", "paynt", FOLDER, "--sketch", sketch, "--props", properties], text=True
    )
    return time.perf_counter() - started, re.findall(r"optimum: ([\d.]+)", output)[-1]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=3)
    parser.add_argument("--storm", type=Path, metavar="PYTHON")
    parser.add_argument("--paynt", type=Path, metavar="PYTHON")
    arguments = parser.parse_args()
    heading("model", "method", "measure", "adaptcheck", "other tool", "speedup")

    ours = search("sensing.prism", "sensing.pctl", arguments.runs, "--method", "enumeration")
    rate, other = ours.output["evaluated"] / ours.seconds, ["", ""]
    if arguments.storm:
        files = [FOLDER / "sensing.prism", FOLDER / "sensing.pctl"]
        theirs = measure([arguments.storm, "-c", STORM, *files, str(STORM_DESIGNS)], 1).output
        other = [f"Storm: {theirs:,.0f}", f"{rate / theirs:.0f}"]
    row("sensing.prism", "enumeration", "designs a second", f"{rate:,.0f}", *other)

    ours, other = search("maze.templ", "maze.props", arguments.runs), ["", ""]
    if arguments.paynt:
        seconds, optimum = paynt(arguments.paynt, "maze.templ", "maze.props")
        other = [f"PAYNT: {seconds:.1f} s, {optimum}", f"{seconds / ours.seconds:.0f}"]
    answer = f"{ours.seconds:.2f} s, {ours.output['designs'][0]['values'][0]:.6f}"
    row("maze.templ", ours.output["method"], "time and optimum", answer, *other)

    ours = search("balance.pm", "balance.pctl", arguments.runs)
    row("balance.pm", "evolution", "designs a second", f"{ours.output['evaluated'] / ours.seconds:,.0f}", "", "")


if __name__ == "__main__":
    main()
