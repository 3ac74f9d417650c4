#!/usr/bin/env python3
"""Measure controllers. Set ADAPTCHECK_BIN to a release build.

`time` compares `controller` with `check` on models of a million states.
`size` compares trees with dtControl's. It needs: pip install dtcontrol stormpy psutil 'pandas<3' 'setuptools<80'
"""

import argparse
import json
import runpy
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

from harness import BINARY, ROOT

LEDGE = (ROOT / "examples/controllers/ledge.prism").read_text().replace("const int N = 20;", "const int N = {N};")
# A step goes astray with the probability 0.1, and some cells are holes.
HOLES = """mdp
const int N = {N};
formula hole = mod(7 * x + 13 * y + x * y, 23) = 5;
formula east = min(x + 1, N); formula west = max(x - 1, 0); formula north = min(y + 1, N); formula south = max(y - 1, 0);
module robot
    x : [0..N]; y : [0..N];
    [e] true -> 0.9 : (x' = east) + 0.05 : (y' = north) + 0.05 : (y' = south);
    [w] true -> 0.9 : (x' = west) + 0.05 : (y' = north) + 0.05 : (y' = south);
    [n] true -> 0.9 : (y' = north) + 0.05 : (x' = east) + 0.05 : (x' = west);
    [s] true -> 0.9 : (y' = south) + 0.05 : (x' = east) + 0.05 : (x' = west);
endmodule
label "goal" = x = N & y = N;
rewards "steps" true : hole ? 20 : 1; endrewards
"""
# A hunter follows a prey that wanders.
CHASE = """mdp
const int N = {N};
module hunter
    x : [0..N]; y : [0..N];
    [e] x < N -> (x' = x + 1);
    [w] x > 0 -> (x' = x - 1);
    [n] y < N -> (y' = y + 1);
    [s] y > 0 -> (y' = y - 1);
endmodule
module prey
    u : [0..N] init N; v : [0..N] init N;
    [e] true -> 0.6 : true + 0.2 : (v' = min(v + 1, N)) + 0.2 : (v' = max(v - 1, 0));
    [w] true -> 0.6 : true + 0.2 : (v' = min(v + 1, N)) + 0.2 : (v' = max(v - 1, 0));
    [n] true -> 0.6 : true + 0.2 : (u' = min(u + 1, N)) + 0.2 : (u' = max(u - 1, 0));
    [s] true -> 0.6 : true + 0.2 : (u' = min(u + 1, N)) + 0.2 : (u' = max(u - 1, 0));
endmodule
label "goal" = x = u & y = v;
rewards "steps" true : 1; endrewards
"""
SOONEST = 'R{"steps"}min=? [ F "goal" ]'
SURELY = 'Pmax=? [ F "goal" ]'
ACROSS = 'R{"steps"}min=? [ F "across" ]'
SIZES = [
    ("ledge", LEDGE, 20, ACROSS),
    ("ledge", LEDGE, 100, 'Pmax=? [ F "across" ]'),
    ("holes", HOLES, 20, SOONEST),
    ("holes", HOLES, 100, SOONEST),
    ("holes", HOLES, 100, SURELY),
    ("chase", CHASE, 9, SOONEST),
    ("chase", CHASE, 9, SURELY),
]
MILLIONS = [
    ("ledge", LEDGE, 999, ACROSS),
    ("ledge", LEDGE, 999, 'Pmax=? [ F<=100 "across" ]'),
    ("holes", HOLES, 999, SOONEST),
    ("chase", CHASE, 31, SOONEST),
    ("chase", CHASE, 31, SURELY),
]


def run(command: str, model: Path, query: str, *more: str | Path) -> tuple[float, Any]:
    started = time.monotonic()
    printed = subprocess.check_output([BINARY, command, model, "-p", query, "--engine", "sparse", "--json", *more])
    return time.monotonic() - started, json.loads(printed)


def storm_strategy(model: Path, query: str) -> list[tuple[dict[str, int], str]]:
    """Every state with the action that Storm's scheduler takes in it."""
    import stormpy  # type: ignore[import-not-found,import-untyped,unused-ignore]

    program = stormpy.parse_prism_program(str(model))
    options = stormpy.BuilderOptions(build_full=True)
    options.set_build_state_valuations()
    options.set_build_choice_labels()
    built = stormpy.build_model(program, options=options)
    scheduler = stormpy.model_checking(
        built, stormpy.parse_properties(query, program)[0], extract_scheduler=True
    ).get_scheduler()
    strategy = []
    for state in range(built.nr_states):
        choice = built.get_choice_index(state, scheduler.get_choice(state).get_deterministic_choice())
        (action,) = built.choice_labeling.get_labels_of_choice(choice)
        strategy.append((json.loads(str(built.state_valuations.to_json(state))), action))
    return strategy


def dtcontrol_nodes(strategy: list[tuple[dict[str, int], str]]) -> int:
    """The size of the tree that dtControl learns with its preset `cart`."""
    actions = sorted({action for _, action in strategy})
    rows = [",".join(map(str, [*state.values(), 1 + actions.index(action)])) for state, action in strategy]
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "strategy.csv").write_text(
            "\n".join(["#NON-PERMISSIVE", f"#BEGIN {len(strategy[0][0])} 1", *rows])
        )
        command = [str(Path(sys.executable).with_name("dtcontrol")), "--input", "strategy.csv", "--use-preset", "cart"]
        subprocess.run(command, cwd=folder, capture_output=True, check=True)
        results = json.loads(Path(folder, "benchmark.json").read_text())
    return int(results["strategy"]["classifiers"]["cart"]["stats"]["nodes"])


def compare_sizes(folder: Path) -> None:
    print("| model | query | states | dtControl, Storm's strategy | dtControl, our decisions | adaptcheck |")
    print("| --- " * 6 + "|")
    for name, source, size, query in SIZES:
        model, code = folder / f"{name}.prism", folder / "made.py"
        model.write_text(source.replace("{N}", str(size)))
        nodes = run("controller", model, query, "-o", code)[1]["controller"]["nodes"]
        controller = runpy.run_path(str(code))["Controller"]()
        theirs = storm_strategy(model, query)
        ours = [(state, controller.decide(state)["action"]) for state, _ in theirs]
        figures = [len(theirs), dtcontrol_nodes(theirs), dtcontrol_nodes(ours), nodes]
        print(f"| {name}, N={size} | `{query}` | {' | '.join(f'{it:,}' for it in figures)} |", flush=True)


def compare_times(folder: Path) -> None:
    print("| model | query | states | `check` | `controller` | nodes |\n" + "| --- " * 6 + "|")
    for name, source, size, query in MILLIONS:
        model = folder / f"{name}.prism"
        model.write_text(source.replace("{N}", str(size)))
        checking, _ = run("check", model, query)
        making, report = run("controller", model, query, "-o", folder / "made.py")
        states, nodes = report["model"]["states"], report["controller"]["nodes"]
        print(f"| {name} | `{query}` | {states:,} | {checking:.1f} s | {making:.1f} s | {nodes:,} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("what", choices=["time", "size"])
    compare = compare_times if parser.parse_args().what == "time" else compare_sizes
    with tempfile.TemporaryDirectory() as folder:
        compare(Path(folder))


if __name__ == "__main__":
    main()
