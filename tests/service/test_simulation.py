"""`simulate` on the command line, the simulator's calls, and the statistical engine in jobs and sweeps."""

import csv
import io
import json
import subprocess

from harness import BINARY, ROOT, run
from models import WALK, walk

ROBOT = ROOT / "examples/robot.profeat"
STATISTICAL = {"engine": "statistical", "error": 0.05, "seed": 3}


def interact(commands, *arguments):
    command = [BINARY, "simulate", "--interactive", "--seed", "1", *map(str, arguments)]
    return subprocess.run(command, input=commands, capture_output=True, text=True, timeout=60, check=False)


def test_a_log_is_the_same_from_a_job_and_from_the_command_line(server, tmp_path):
    (tmp_path / "walk.prism").write_text(WALK)
    printed = run(
        "simulate", tmp_path / "walk.prism", "-c", "N=5", "--seed", 2, "--runs", 30, "--steps", 9, "--csv", "-"
    )
    assert len(list(csv.DictReader(io.StringIO(printed.stdout)))) == 300
    job = server.post("/v1/jobs?wait=60", walk(5) | {"operation": {"simulate": {"seed": 2, "runs": 30, "steps": 9}}})
    assert server.call("GET", f"/v1/jobs/{job['id']}/files/log.csv").text == printed.stdout
    assert json.loads(server.call("GET", f"/v1/jobs/{job['id']}/files/simulation.json").text)["steps"] == 270


def test_a_refused_model_leaves_the_log_alone_and_an_error_has_its_run(tmp_path):
    model, log = tmp_path / "count.prism", tmp_path / "log.csv"
    model.write_text("dtmc const int N; module m x : [0..N]; [up] true -> (x'=x+1); endmodule")
    log.write_text("earlier")
    assert run("simulate", model, "--csv", log).returncode == 2 and log.read_text() == "earlier"
    done = run("simulate", model, "-c", "N=2", "--csv", log)
    assert done.returncode == 2 and "x=2" in done.stdout and "outside its range" in done.stderr
    assert log.read_text() == "run,action,x\n1,,0\n1,up,1\n1,up,2\n"


def test_the_interactive_mode_reads_a_pipe():
    done = interact(
        "watch arrived\n0\nback\nwhy controller\nuntil arrived\nrewards\nwitness safe 1\nprint position+1\n",
        ROBOT,
        ROOT / "examples/robot.fprops",
    )
    assert done.returncode == 0, done.stderr
    for words in ("arrived: false", "`active(Fast)` is false", "the condition is met", "energy = ", "> print"):
        assert words in done.stdout
    done = interact("jump\n99\nwatch nothing\ngoto 5\npick 0\nstep\n", ROBOT, "--json")
    replies = [json.loads(line) for line in done.stdout.splitlines()]
    assert done.returncode == 2 and ["error" in reply for reply in replies] == [False, *[True] * 5, False]


def test_a_call_takes_the_state_of_the_last_reply(server):
    def ask(**question):
        return server.call("POST", "/v1/simulator", {"submission": walk(2), "question": question})

    def reply(**question):
        return json.loads(ask(**question).text)

    start = reply()["states"][0]
    choices = reply(ask="choices", state=start)
    assert [choice["lines"] for choice in choices["choices"]] == [[5]]
    assert [(command["line"], command["enabled"]) for command in choices["commands"]] == [(5, True), (6, False)]
    assert reply(ask="step", state=start, choice=0)["states"][0]["state"]["x"] in (0, 2)
    assert len(reply(ask="run", state=start, steps=7)["states"]) == 8
    for bad in ({"ask": "run", "steps": 10_001}, {"limit": 1001}, {"ask": "step"}, {"ask": "run", "until": "y"}):
        assert ask(**bad).status == 422


def test_a_job_has_the_statistical_result_of_the_command_line(server, tmp_path):
    (tmp_path / "walk.prism").write_text(WALK)
    flags = ("--engine", "statistical", "--error", 0.05, "--seed", 3, "--json")
    printed = json.loads(run("check", tmp_path / "walk.prism", "-c", "N=4", "-p", "P=? [ F x=N ]", *flags).stdout)
    job = server.post("/v1/jobs?wait=60", walk(4) | {"options": STATISTICAL})
    result = job["report"]["results"][0]
    assert result["confidence"] == printed["results"][0]["confidence"] and "lower" not in result
    assert result["confidence"]["lower"] < 0.25 < result["confidence"]["upper"]
    assert server.get(f"/v1/jobs/{job['id']}/request")["options"]["seed"] == 3
    other = server.post("/v1/jobs?wait=60", walk(4) | {"options": STATISTICAL | {"seed": 4}})
    assert not other["cached"] and other["report"]["results"][0]["confidence"] != result["confidence"]
    assert server.call("POST", "/v1/jobs", walk(4) | {"options": STATISTICAL | {"confidence": 2}}).status == 422
