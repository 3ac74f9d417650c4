"""`estimate` and `monitor` on the command line and as jobs, and the example that goes round the whole loop."""

import base64
import json
import os
import subprocess
from pathlib import Path

import pytest

from harness import BINARY, ENVIRONMENT, ROOT, Server, run

PUMP, LOG = ROOT / "examples/logs/pump.prism", ROOT / "examples/logs/pump.csv"
RISK = 'P=? [ F<=24 "broken" ]'
BODY = {"model": {"name": "pump.prism", "source": PUMP.read_text()}, "queries": [RISK], "constants": {}}


def test_a_job_estimates_what_the_command_line_does(server: Server) -> None:
    expected = json.loads(run("estimate", PUMP, "-p", RISK, "--log", LOG, "--unknown", "wear", "--json").stdout)
    saved = {"base64": base64.b64encode(LOG.read_text().replace(",", "\t").encode("utf-16")).decode()}
    operation = {"estimate": {"logs": [{"source": saved}], "unknown": ["wear"]}}
    report = server.post("/v1/jobs?wait=60", BODY | {"operation": operation})["report"]
    assert report["estimates"] == expected["estimates"]
    assert report["results"][0]["confidence"] == expected["results"][0]["confidence"]

    operation["estimate"]["unknown"] = ["tear"]
    refused = server.call("POST", "/v1/jobs", BODY | {"operation": operation})
    assert (refused.status, refused.json["error"]["code"]) == (422, "unknown_name")


def test_a_job_writes_the_answers_of_the_command_line(server: Server, tmp_path: Path) -> None:
    log = tmp_path / "log.csv"
    log.write_text(LOG.read_text() + "9999,breaks,7\n")
    printed = run("monitor", PUMP, "-p", RISK, "--log", log)
    job = server.post("/v1/jobs?wait=60", BODY | {"operation": {"monitor": {"log": {"source": log.read_text()}}}})
    assert (printed.returncode, job["state"]) == (1, "succeeded")
    assert server.call("GET", f"/v1/jobs/{job['id']}/files/answers.jsonl").text == printed.stdout
    assert job["report"]["conformance"]["first_violations"] == [json.loads(printed.stdout.splitlines()[-1])]


def test_a_pipe_gets_each_answer_before_it_has_the_next_row() -> None:
    command = [BINARY, "monitor", str(PUMP), "-p", RISK, "--log", "-"]
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, env=ENVIRONMENT
    ) as monitor:
        assert monitor.stdin and monitor.stdout
        print("condition", file=monitor.stdin)
        for line, condition in enumerate([0, 1, 2], 2):
            print(condition, file=monitor.stdin, flush=True)
            answer = json.loads(monitor.stdout.readline())
            assert (answer["line"], answer["conforms"]) == (line, True)
        print("broken", file=monitor.stdin, flush=True)
        assert json.loads(monitor.stdout.readline())["error"]["line"] == 5
        assert (answer["results"][0]["value"], monitor.wait(60)) == (1, 2)


@pytest.mark.parametrize(
    "model",
    [
        "robot.profeat",
        "adaptability/atv.sb",
        "continuous/service.profeat",
        "games/autoscaler.prism",
        "markov-automata/upload.prism",
        "suitability/server.pios",
        "timed/failover.pnml",
        "timed/uav.tbn",
        "timed/fischer.tbn",
    ],
)
def test_simulated_runs_conform(model: str, tmp_path: Path) -> None:
    path, log = ROOT / "examples" / model, tmp_path / "log.csv"
    assert run("simulate", path, "--seed", 1, "--runs", 10, "--steps", 40, "--csv", log).returncode == 0
    followed = run("monitor", path, "--log", log)
    assert followed.returncode == 0 and "ignored_column" not in followed.stderr, followed.stdout[-1000:]
    assert len(followed.stdout.splitlines()) == len(log.read_text().splitlines()) - 1 > 20


def test_the_example_goes_round_the_whole_loop(tmp_path: Path) -> None:
    path = os.pathsep.join([str(Path(BINARY).parent), os.environ["PATH"]])
    subprocess.run([ROOT / "examples/logs/loop.sh"], cwd=tmp_path, env=ENVIRONMENT | {"PATH": path}, check=True)
    learnt, verified = (json.loads((tmp_path / name).read_text()) for name in ("estimate.json", "verified.json"))
    for name, truth in [("fade", 0.5), ("reach", 0.4)]:
        assert (
            truth - 0.1 < learnt["estimates"][name]["lower"] < truth < learnt["estimates"][name]["upper"] < truth + 0.1
        )

    def delivery(*constants: str) -> float:
        asked = ["-p", 'Pmax=? [ F "delivered" ]', "--json"]
        report = json.loads(run("check", ROOT / "examples/uplink/uplink.prism", *asked, *constants).stdout)
        return float(report["results"][0]["value"])

    (result,) = learnt["results"]
    assert (
        result["confidence"]["lower"]
        < delivery("-c", "fade=0.5,reach=0.4")
        < result["confidence"]["upper"]
        < delivery()
    )
    assert verified["results"][0]["value"] == pytest.approx(result["value"], rel=1e-5)
    answers = [json.loads(line) for line in (tmp_path / "answers.jsonl").read_text().splitlines()]
    values = [answer["results"][0]["value"] for answer in answers]
    assert values[0] == pytest.approx(result["value"], rel=1e-5) and values[-1] in (0, 1) and len(values) > 6
