#!/usr/bin/env python3
"""Measure `--exact` and `closed_form`. Set ADAPTCHECK_BIN to a release build.

The folder has the PRISM models of the Quantitative Verification Benchmark Set, and the AUV as plain PRISM, at any
depth. `--storm` needs `pip install stormpy`. Where Storm answers in time, the two results must agree.
"""

import argparse
import json
import math
import re
import subprocess
import sys
import tempfile
import time
from fractions import Fraction
from pathlib import Path

from benchmark_sparse import check, heading, row
from harness import run

# The file, the constants and the query of each instance.
FRACTIONS = [
    ("brp.prism", "N=64,MAX=5", "P=? [ F s=5 ]"),
    ("egl.prism", "N=5,L=4", 'R{"messages_A_needs"}=? [ F phase=4 ]'),
    ("haddad-monmege.pm", "N=300,p=0.7", 'P=? [ F "Target" ]'),
    ("herman.11.prism", "", 'filter(max, R=? [ F "stable" ], "init")'),
    ("nand.prism", "N=20,K=2", "P=? [ F s=4 & z/N<0.1 ]"),
    ("consensus.2.prism", "K=16", 'Pmax=? [ F "finished" & !"agree" ]'),
    ("consensus.4.prism", "K=4", 'Pmax=? [ F "finished" & !"agree" ]'),
    ("consensus.4.prism", "K=4", 'R{"steps"}min=? [ F "finished" ]'),
    ("csma.2-6.prism", "", 'R{"time"}max=? [ F "all_delivered" ]'),
    ("firewire.true.prism", "delay=3,deadline=200", 'R{"time"}min=? [ F "done" ]'),
    ("resource-gathering.pm", "B=200,GOLD_TO_COLLECT=15,GEM_TO_COLLECT=15", 'Pmax=? [ F<=B "success" ]'),
    ("wlan.3.prism", "COL=0", 'R{"cost"}max=? [ F s1=12 & s2=12 ]'),
    ("zeroconf_dl.prism", "N=1000,K=1,reset=true,deadline=50", "Pmax=? [ !(l=4 & ip=2) U t>=deadline ]"),
    ("cluster.prism", "N=4", 'S=? [ "premium" ]'),
    ("tandem.prism", "c=15", 'R{"customers"}=? [ S ]'),
]

# The same, and the parameters with the values at which the two functions are compared.
FUNCTIONS = [
    ("brp.prism", "N=16,MAX=2", "P=? [ F s=5 ]", {"pK": 0.98, "pL": 0.99}),
    ("brp.prism", "N=64,MAX=4", "P=? [ F s=5 ]", {"pK": 0.98, "pL": 0.99}),
    ("brp.prism", "N=256,MAX=5", "P=? [ F s=5 ]", {"pK": 0.98, "pL": 0.99}),
    ("nand.prism", "N=10,K=5", "P=? [ F s=4 & z/N<0.1 ]", {"perr": 0.02, "prob1": 0.9}),
    ("nand.prism", "N=20,K=2", "P=? [ F s=4 & z/N<0.1 ]", {"perr": 0.02, "prob1": 0.9}),
    ("5alt_s1_asym.prism", "", 'R{"time"}=? [ F _s=done ]', {"current_prob": 0.6}),
]

STORM = """
import json, sys, stormpy
path, constants, query, parameters = sys.argv[1:]
program = stormpy.parse_prism_program(path, prism_compatibility="ctmc" in open(path).read().split())
program, queries = stormpy.instantiate_constants(program, constants, stormpy.parse_properties(query, program))
model = stormpy.build_model[stormpy.RationalFunction if parameters else stormpy.Rational](program, queries)
values = stormpy.model_checking(model, queries[0], only_initial_states=True)
results = [values.get_value(state) for state in model.initial_states]
if parameters:
    point = {it: stormpy.RationalFunctionCoefficient(json.loads(parameters)[it.name]) for it in results[0].gather_variables()}
    results = [results[0].evaluate(point)]
print(max(results))
"""


def storm(path: Path, constants: str, query: str, point: dict[str, float], limit: int) -> tuple[float, Fraction | None]:
    """The seconds that Storm takes and its value, which is `None` if the time runs out."""
    plain = re.sub(r'^filter\(max, (.*), "init"\)$', r"\1", query)
    parameters = json.dumps({name: str(Fraction(str(value))) for name, value in point.items()}) if point else ""
    command = [sys.executable, "-c", STORM, str(path), constants, plain, parameters]
    started = time.perf_counter()
    try:
        done = subprocess.run(command, capture_output=True, text=True, timeout=limit, check=True)
    except subprocess.TimeoutExpired:
        return limit, None
    except subprocess.CalledProcessError as error:
        sys.exit(f"Storm failed on {path.name}: {error.stderr[-500:]}")
    return time.perf_counter() - started, Fraction(done.stdout.split()[-1])


def beside(ours: float, seconds: float, value: Fraction | None) -> list[str]:
    return [f"none after {seconds:.0f} s", ""] if value is None else [f"{seconds:.2f} s", f"{seconds / ours:.1f}"]


def as_parametric_chain(text: str, parameters: dict[str, float]) -> str:
    """The losses of `brp` get names, the AUV draws among its choices, and no parameter has a value."""
    if "pK" in parameters:
        text = text.replace("0.98 :", "pK :").replace("0.02 :", "1-pK :")
        text = text.replace("0.99 :", "pL :").replace("0.01 :", "1-pL :") + "const double pK; const double pL;\n"
    text = re.sub(r"^mdp\b", "dtmc", text, flags=re.MULTILINE)
    return re.sub(rf"(const double (?:{'|'.join(parameters)}))\s*=[^;]*;", r"\1;", text)


def fractions(arguments: argparse.Namespace) -> None:
    heading("model", "states", "query", "digits", "in doubles", "exact", *(["Storm", "speedup"] * arguments.storm))
    for file, constants, query in FRACTIONS:
        if arguments.only not in file:
            continue
        path = next(arguments.folder.rglob(file))
        rounded, ours = (check(path, constants, query, arguments.runs, *more) for more in ([], ["--exact"]))
        exact = ours.output["results"][0]["exact"]
        cells = [f"{len(exact):,}", f"{rounded.seconds:.2f} s", f"{ours.seconds:.2f} s"]
        if arguments.storm:
            seconds, value = storm(path, constants, query, {}, arguments.limit)
            if value not in (None, Fraction(exact)):
                sys.exit(f"{file}: adaptcheck gives {exact}, and Storm {value}")
            cells += beside(ours.seconds, seconds, value)
        row(f"{path.stem} {constants}", f"{ours.output['model']['states']:,}", f"`{query}`", *cells)


def functions(arguments: argparse.Namespace, path: Path) -> None:
    heading("model", "states", "characters", "operations", "time", *(["Storm", "speedup"] * arguments.storm))
    for file, constants, query, point in FUNCTIONS:
        if arguments.only not in file:
            continue
        path.write_text(as_parametric_chain(next(arguments.folder.rglob(file)).read_text(), point))
        asked = f"closed_form({query}, {', '.join(point)})"
        started = time.perf_counter()
        if "too_complex" in run("check", path, "--json", "-p", asked, *(["-c", constants] * bool(constants))).stdout:
            ours_seconds = time.perf_counter() - started
            of_storm = (
                beside(ours_seconds, *storm(path, constants, query, point, arguments.limit)) if arguments.storm else []
            )
            row(f"{Path(file).stem} {constants}", "", "refused", "", f"{ours_seconds:.2f} s", *of_storm)
            continue
        ours = check(path, constants, asked, arguments.runs)
        result = ours.output["results"][0]
        names: dict[str, object] = {"values": point.values()}
        exec(result["code"]["python"] + "value = closed_form(*values)", names)  # noqa: S102
        at_point = ",".join(filter(None, [constants, *(f"{name}={value}" for name, value in point.items())]))
        expected = [check(path, at_point, query, 1, "--precision", "1e-10").output["results"][0]["value"]]
        operations = len(re.findall(r"\*| [-+/] ", result["code"]["c"]))
        cells = [f"{len(result['function']):,}", f"{operations:,}", f"{ours.seconds:.2f} s"]
        if arguments.storm:
            seconds, value = storm(path, constants, query, point, arguments.limit)
            expected += [] if value is None else [float(value)]
            cells += beside(ours.seconds, seconds, value)
        if not all(math.isclose(float(str(names["value"])), other, rel_tol=1e-8) for other in expected):
            sys.exit(f"{file}: the function gives {names['value']}, and not {expected}")
        row(f"{Path(file).stem} {constants}", f"{ours.output['model']['states']:,}", *cells)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--runs", type=int, default=3, help="of which the median counts; Storm runs once")
    parser.add_argument("--storm", action="store_true", help="also time Storm's exact and parametric modes")
    parser.add_argument("--limit", type=int, default=60, help="the seconds that Storm gets for one instance")
    parser.add_argument("--only", default="", help="run the instances whose file's name contains this")
    arguments = parser.parse_args()
    sys.set_int_max_str_digits(0)
    fractions(arguments)
    print()
    with tempfile.TemporaryDirectory() as folder:
        functions(arguments, Path(folder, "chain.prism"))


if __name__ == "__main__":
    main()
