"""Generated controllers are compiled and run against random models, whose values this file works out by itself."""

import copy
import ctypes
import json
import math
import random
import runpy
import subprocess
from collections import defaultdict
from itertools import product

import numpy as np
import pytest

from harness import ROOT, run

SIZES = (4, 3)
STATES = list(product(*map(range, SIZES)))
MEMORY = 8  # No controller here has more parts.
STEPS, BUDGET = 4, 5


class Model:
    """A random MDP in which every state is initial. Its choices are {line: (action, cost, {successor: chance})}."""

    def __init__(self, seed):
        draw = random.Random(seed)
        self.a, self.goal = set(draw.sample(STATES, 3)), set(draw.sample(STATES, 2))
        self.choices, commands, rewards = defaultdict(dict), [], []
        for state in STATES:
            guard = "x={} & y={}".format(*state)
            for action in draw.sample("pqr", 1 if draw.random() < 0.2 else 3):
                targets = draw.sample(STATES, 2) if draw.random() < 0.8 else [state]
                tenths = draw.randint(1, 9)
                row = dict(zip(targets, [tenths / 10, (10 - tenths) / 10] if targets[1:] else [1], strict=True))
                branches = " + ".join(f"{chance}:(x'={x})&(y'={y})" for (x, y), chance in row.items())
                cost = draw.randint(0, 3)
                commands.append(f"[{action}] {guard} -> {branches};")
                rewards.append(f"[{action}] {guard} : {cost};")
                self.choices[state][1 + len(commands)] = (action, cost, row)
        labels = [
            f'label "{name}" = ' + " | ".join("x={} & y={}".format(*state) for state in states) + ";"
            for name, states in [("a", self.a), ("goal", self.goal)]
        ]
        head = f"mdp module m x : [0..{SIZES[0] - 1}]; y : [0..{SIZES[1] - 1}];"
        self.text = "\n".join([head, *commands, "endmodule", *labels, 'rewards "cost"', *rewards, "endrewards\n"])


# Each query with its monitor. That takes its own memory, the cost of the last step and a state, and gives its next
# memory, or the value with which the run ends.
def reach(model, _memory, _cost, state):
    return 0.0 if state in model.a - model.goal else 1.0 if state in model.goal else 0


def in_steps(model, steps, _cost, state):
    return 1.0 if state in model.goal else 0.0 if steps == STEPS else steps + 1


def in_budget(model, spent, cost, state):
    return 0.0 if spent + cost > BUDGET else 1.0 if state in model.goal else spent + cost


def in_order(model, has_seen, _cost, state):
    return 0.0 if has_seen and state in model.goal else int(has_seen or state in model.a)


QUERIES = {
    'Pmax=? [ !"a" U "goal" ]': reach,
    f'Pmin=? [ F<={STEPS} "goal" ]': in_steps,
    f'Pmax=? [ F{{"cost"}}<={BUDGET} "goal" ]': in_budget,
    'R{"cost"}min=? [ F ("a" & X F "goal") ]': in_order,
}


def value_under(model, monitor, step, memory, start):
    """`step` takes the controller's memory and a state, and gives the line of its choice and its next memory."""
    earns = monitor is in_order
    nodes = {(start, monitor(model, 0, 0, start), memory): 0}
    if isinstance(next(iter(nodes))[1], float):
        return next(iter(nodes))[1]
    edges, gains, ends = [], [], []
    while len(gains) < len(nodes):
        state, watched, memory = list(nodes)[len(gains)]
        line, later = step(memory, state)
        _, cost, row = model.choices[state][line]
        gains.append(cost * earns)
        ends.append(False)
        for target, chance in row.items():
            outcome = monitor(model, watched, cost, target)
            if isinstance(outcome, float):
                gains[-1] += chance * outcome
                ends[-1] = True
            else:
                edges.append((len(gains) - 1, nodes.setdefault((target, outcome, later), len(nodes)), chance))
    while more := [source for source, target, _ in edges if ends[target] and not ends[source]]:
        for source in more:
            ends[source] = True
    if earns and not all(ends):
        return math.inf
    system = np.eye(len(nodes))
    for source, target, chance in edges:
        system[source, target] -= chance * ends[source]
    return np.linalg.solve(system, np.array(gains, float))[0]


def python_stepper(path):
    controller = runpy.run_path(str(path))["Controller"]()
    names = list(controller.memory)

    def step(memory, state):
        controller.memory = dict(zip(names, memory, strict=False))
        line = controller.decide(dict(zip("xy", state, strict=True)))["lines"][0]
        return line, (*controller.memory.values(), *memory[len(names) :])

    return step


def native_stepper(function):
    def step(memory, state):
        memory = (ctypes.c_int64 * MEMORY)(*memory)
        return function(memory, *state), tuple(memory)

    return step


def compile_c(folder, count):
    """One library with a function step_N for each controller. Macros give the names of each file a suffix."""
    words = set()
    for number in range(count):
        text = (folder / f"c{number}.c").read_text().split("*/", 1)[1]
        words |= {word for word in "".join(c if c.isalnum() or c == "_" else " " for c in text).split()}
    names = [word for word in words if word.lower().startswith(("controller", "input_"))]
    names.remove("CONTROLLER_DECLARATIONS_ONLY")
    source = ["#include <string.h>"]
    for number in range(count):
        source += [f"#undef {name}\n#define {name} {name}_{number}" for name in names]
        source.append(f"""#include "c{number}.c"
            int step_{number}(int64_t *memory, int x, int y) {{
                controller own;
                int64_t state[CONTROLLER_INPUTS];
                state[INPUT_x] = x, state[INPUT_y] = y;
                memcpy(own.memory, memory, sizeof own.memory);
                int line = controller_decide(&own, state)->lines[0];
                memcpy(memory, own.memory, sizeof own.memory);
                return line;
            }}""")
    (folder / "all.c").write_text("\n".join(source) + "\n")
    strict = ["-std=c99", "-pedantic", "-Wall", "-Wextra", "-Werror"]
    subprocess.run(["cc", *strict, "-shared", "-fPIC", "all.c", "-o", "c.so"], cwd=folder, check=True)
    return ctypes.CDLL(str(folder / "c.so"))


def compile_rust(folder, count):
    source = [
        f"""mod c{number};
        #[no_mangle] pub extern "C" fn step_{number}(memory: &mut [i64; {MEMORY}], x: i32, y: i32) -> u32 {{
            let mut own = c{number}::Controller::new(0.0);
            let parts = own.memory.len();
            own.memory.copy_from_slice(&memory[..parts]);
            let mut state = [0; c{number}::INPUTS];
            (state[c{number}::INPUT_x], state[c{number}::INPUT_y]) = (x.into(), y.into());
            let line = own.decide(&state).unwrap().lines[0];
            memory[..parts].copy_from_slice(&own.memory);
            line
        }}"""
        for number in range(count)
    ]
    (folder / "all.rs").write_text("\n".join(source))
    command = ["rustc", "--edition", "2021", "--crate-type", "cdylib", "-Dwarnings", "all.rs", "-o", "rust.so"]
    subprocess.run(command, cwd=folder, check=True)
    return ctypes.CDLL(str(folder / "rust.so"))


def answered(*arguments):
    done = run(*arguments, "--json", "--threads", 1)
    assert done.returncode == 0, done.stdout + done.stderr
    return json.loads(done.stdout)


def outputs(stem):
    return [word for extension in ("py", "c", "rs", "json") for word in ("-o", f"{stem}.{extension}")]


def test_python_c_and_rust_attain_the_reported_value_from_every_state(tmp_path):
    cases, with_memory = [], 0
    for seed in range(6):
        model, path = Model(seed), tmp_path / f"m{seed}.prism"
        path.write_text(model.text + "init true endinit")
        listings = answered("check", path, *(w for q in QUERIES for w in ("-p", f"filter(printall, {q})")))["results"]
        for (query, monitor), result in zip(QUERIES.items(), listings, strict=True):
            made = answered("controller", path, "-p", query, *outputs(tmp_path / f"c{len(cases)}"))
            with_memory += bool(made["controller"]["memory"])
            cases.append(
                (model, monitor, {tuple(it["state"].values()): float(it["value"]) for it in result["listing"]})
            )
    libraries = [compile_c(tmp_path, len(cases)), compile_rust(tmp_path, len(cases))]
    compared = 0
    for number, (model, monitor, reported) in enumerate(cases):
        natives = [native_stepper(getattr(library, f"step_{number}")) for library in libraries]
        for step, (state, value) in product([python_stepper(tmp_path / f"c{number}.py"), *natives], reported.items()):
            assert value_under(model, monitor, step, (0,) * MEMORY, state) == pytest.approx(value, rel=1e-5, abs=1e-12)
            compared += 1
    assert compared == 6 * len(QUERIES) * 3 * len(STATES) and with_memory >= 8


COIN = """mdp module m s : [0..2]; [left] s=0 -> (s'=1); [right] s=0 -> (s'=2); [rest] s>0 -> true; endmodule"""
MAIN_C = r"""#include <stdio.h>
#include "made.c"
int main(void) {
    controller own;
    int64_t state[CONTROLLER_INPUTS] = {0};
    for (int draw = 0; draw < 100; draw++) {
        controller_reset(&own, (draw + 0.5) / 100);
        for (size_t at = 0; controller_allowed(&own, state, at); at++) printf("%s\n", controller_allowed(&own, state, at)->action);
    }
}"""
MAIN_RUST = """mod made;
fn main() {
    for draw in 0..100 {
        let own = made::Controller::new((f64::from(draw) + 0.5) / 100.0);
        own.allowed(&[0; made::INPUTS]).for_each(|choice| println!("{}", choice.action.unwrap()));
    }
}"""


def first_actions(folder):
    """What the C and the Rust controller allow in the state of zeros, for 100 evenly spread draws."""
    (folder / "main.c").write_text(MAIN_C)
    (folder / "main.rs").write_text(MAIN_RUST)
    subprocess.run(["cc", "-std=c99", "-Wall", "-Werror", "main.c", "-o", "c"], cwd=folder, check=True)
    subprocess.run(["rustc", "-Dwarnings", "main.rs", "-o", "rust"], cwd=folder, check=True)
    c, rust = (subprocess.check_output([folder / name]).decode() for name in ("c", "rust"))
    assert c == rust
    return c


def test_a_randomised_controller_draws_by_its_weights(tmp_path):
    (tmp_path / "coin.prism").write_text(COIN)
    query = "multi(Pmax=? [ F s=1 ], P>=0.3 [ F s=2 ])"
    answered("controller", tmp_path / "coin.prism", "-p", query, *outputs(tmp_path / "made"))
    assert first_actions(tmp_path).split().count("right") == 30
    subprocess.run(["rustc", "--crate-type", "lib", "--emit", "metadata", "made.rs"], cwd=tmp_path, check=True)
    made = runpy.run_path(str(tmp_path / "made.py"))["Controller"]
    draws = [made(seed).decide({"s": 0})["action"] for seed in [*range(1000), *range(1000)]]
    assert draws[:1000] == draws[1000:] and 250 < draws[:1000].count("right") < 350


def test_names_stay_text_in_a_shield(tmp_path):
    names = ['"""\\ */ ??/ %s {} @NODES@ é😀', "'); __import__('os')._exit(3) #"]

    def edge(action, value):
        update = {"location": "l", "assignments": [{"ref": names[1], "value": value}]}
        return {"location": "l", "action": action, "destinations": [update]}

    edges = [edge(names[0], 0), edge(names[1], 0), edge("fall", 1)]
    bounded = {"kind": "bounded", "base": "int", "lower-bound": 0, "upper-bound": 1}
    actions = [each["action"] for each in edges]
    safe = {"op": "Pmax", "exp": {"op": "G", "exp": {"op": "=", "left": names[1], "right": 0}}}
    model = {
        "jani-version": 1,
        "name": "names",
        "type": "mdp",
        "actions": [{"name": action} for action in actions],
        "variables": [{"name": names[1], "type": bounded, "initial-value": 0}],
        "automata": [{"name": "*/ a", "locations": [{"name": "l"}], "initial-locations": ["l"], "edges": edges}],
        "system": {
            "elements": [{"automaton": "*/ a"}],
            "syncs": [{"synchronise": [action], "result": action} for action in actions],
        },
        "properties": [
            {
                "name": "safe",
                "expression": {"op": "filter", "fun": "values", "states": {"op": "initial"}, "values": safe},
            }
        ],
    }
    (tmp_path / "names.jani").write_text(json.dumps(model))
    answered(
        "controller", tmp_path / "names.jani", "--shield", *outputs(tmp_path / "made"), "-o", tmp_path / "made.dot"
    )
    assert first_actions(tmp_path) == "".join(f"{name}\n" for name in names) * 100
    shield = runpy.run_path(str(tmp_path / "made.py"))["Controller"]()
    assert [choice["action"] for choice in shield.allowed({names[1]: 0})] == names
    assert shield.allowed({names[1]: 1}) == []
    assert '\\"\\"\\"\\\\ */' in (tmp_path / "made.dot").read_text()


def test_the_command_line_refuses_what_it_cannot_write(tmp_path):
    (tmp_path / "coin.prism").write_text(COIN)
    for arguments, words in [
        (["-p", "Pmax=? [ F s=1 ]", "-o", tmp_path / "made.txt"], "does not tell"),
        (["-p", "Pmax=? [ F s=1 ]", "--point", 0, "-o", tmp_path / "made.py"], "no Pareto front"),
        (["-p", "multi(Pmax=? [ F s=1 ], Pmax=? [ F s=2 ])", "--point", 2, "-o", tmp_path / "made.py"], "0 to 1"),
        (["-p", "multi(P>=0.6 [ F s=1 ], P>=0.6 [ F s=2 ])", "-o", tmp_path / "made.py"], "no controller"),
    ]:
        done = run("controller", tmp_path / "coin.prism", *arguments)
        assert done.returncode == 2 and words in done.stderr and not (tmp_path / "made.py").exists()


def test_a_finished_job_gives_its_controller_and_another_runs_under_it(server, tmp_path):
    model = {"name": "ledge.prism", "source": (ROOT / "examples/controllers/ledge.prism").read_text()}
    body = {"model": model, "properties": 'Pmin=? [ F "fallen" ]; R{"steps"}min=? [ F "across" ]'}
    checked = server.post("/v1/jobs?wait=60", body)
    operation = {"controller": {"result": 1, "forms": ["json", "c"]}}
    job = server.post(f"/v1/jobs/{checked['id']}/derive?wait=60", operation)
    assert [file["name"] for file in job["files"]] == ["controller.json", "controller.c"]
    steps = checked["report"]["results"][1]["value"]
    assert job["report"]["results"][0]["value"] == pytest.approx(steps)

    source = server.call("GET", f"/v1/jobs/{job['id']}/files/controller.json").text
    under = {"model": model, "properties": 'R=? [ F "across" ]', "operation": {"under_controller": {"source": source}}}
    assert server.post("/v1/jobs?wait=60", under)["report"]["results"][0]["value"] == pytest.approx(steps)
    broken = copy.deepcopy(under)
    broken["operation"]["under_controller"]["source"] = source.replace('"x"', '"z"')
    refusal = server.call("POST", "/v1/jobs", broken)
    assert (refusal.status, refusal.json["error"]["file"]) == (422, "controller.json")
    under["operation"]["under_controller"]["source"] = '{"decide": {"action": "south"}}'
    error = server.post("/v1/jobs?wait=60", under)["error"]
    assert error["code"] == "choice_not_enabled" and error["witness"]["steps"][-1]["state"] == {"x": 0, "y": 0}
