"""JANI and timed automata through the service, and the export to JANI as Storm reads it."""

import json

import pytest
import stormpy

from harness import ROOT, run

EXAMPLES = ROOT / "examples"
COURIER = (EXAMPLES / "jani/courier.jani").read_text()


def test_the_language_is_told_from_the_text(server):
    report = server.post(
        "/v1/jobs?wait=60", {"model": {"name": "courier.json", "source": COURIER}, "constants": {"RISK": 0}}
    )["report"]
    assert (report["model"]["language"], report["model"]["type"]) == ("jani", "mdp")
    assert [result["value"] for result in report["results"]] == pytest.approx([1, 6])


def test_a_mistake_is_refused_at_its_line(server):
    reply = server.call("POST", "/v1/jobs", {"model": {"name": "a.jani", "source": COURIER.replace('"mdp"', "mdp")}})
    assert (reply.status, reply.json["error"]["line"], reply.json["error"]["column"]) == (422, 5, 11)


def test_a_deadline_is_swept(server):
    model = {"source": (EXAMPLES / "timed-automata/handshake.prism").read_text()}
    body = {"model": model, "properties": 'const T; Pmin=? [ F<=T "connected" ]', "constants": {"T": [29, 30, 80]}}
    sweep = server.post("/v1/sweeps?wait=60", body)
    rows = server.call("GET", f"/v1/sweeps/{sweep['id']}/results.csv").text.splitlines()
    column = rows[0].split(",").index("value") - len(rows[0].split(","))
    assert [float(row.split(",")[column]) for row in rows[1:]] == pytest.approx([0, 0.8, 0.96])


# A long guard becomes a function, and the remainder and the quotient are where tools may differ.
LONG = " & ".join(f"x+{n}!=9+{n}" for n in range(60))
ARITHMETIC = f"""dtmc module m x : [-3..3] init -3;
  [] {LONG} -> 1/3 : (x'=mod(x, 3)) + 2/3 : (x'=min(3, round(x/2) + pow(2, mod(x, 2)))); endmodule
  rewards x>0 : x/4; [] true : 0.5; endrewards"""


@pytest.mark.parametrize(
    ("model", "properties"),
    [
        ("robot.profeat", "robot.fprops"),
        ("continuous/service.profeat", "continuous/service.fprops"),
        ("markov-automata/upload.prism", "markov-automata/upload.props"),
        ("roles/banking/transfer.rbl", "roles/banking/bank.props"),
        ("uplink/uplink.prism", "uplink/uplink.props"),
        ("jani/courier.jani", None),
        (None, None),
    ],
)
def test_storm_agrees_on_an_export(tmp_path, model, properties):
    files = [EXAMPLES / name for name in (model, properties) if name]
    if not files:
        (tmp_path / "model.prism").write_text(ARITHMETIC)
        files = [tmp_path / "model.prism", "-p", "P=? [ F<=3 x=2 ]", "-p", "R=? [ C<=5 ]"]
    exported = tmp_path / "model.jani"
    assert run("export", *files, "-o", exported).returncode == 0
    ours = json.loads(run("check", *files, "--json").stdout)
    size = json.loads(run("check", files[0], "--json").stdout)["model"]

    network, _ = stormpy.parse_jani_model(exported, property_filter=[])
    built = stormpy.build_model(network)
    counts = (built.nr_states, len(built.initial_states), built.nr_transitions)
    assert counts == (size["states"], size["initial_states"], size["transitions"])

    written = {entry["name"]: entry["expression"] for entry in json.loads(exported.read_text())["properties"]}
    compared = 0
    for number, result in enumerate(ours["results"], 1):
        name = result.get("name") or f"property_{number}"
        # Storm has no verdicts of CTL in JANI, and this test applies no filter.
        if name not in written or written[name]["fun"] != "values" or isinstance(result["value"], bool):
            continue
        network, (formula,) = stormpy.parse_jani_model(exported, property_filter=[name])
        built = stormpy.build_model(network, [formula])
        solved = stormpy.model_checking(built, formula, only_initial_states=True)
        values = [float(solved[state]) for state in built.initial_states]
        expected = [float(value) for value in result.get("range") or [result["value"]] * 2]
        assert [min(values), max(values)] == pytest.approx(expected, rel=1e-4), name
        compared += 1
    assert compared > 0


def test_a_job_exports_jani(server):
    model = {"name": "robot.profeat", "source": (EXAMPLES / "robot.profeat").read_text()}
    job = server.post("/v1/jobs?wait=60", {"model": model, "operation": {"export": {"format": "jani"}}})
    assert server.get(f"/v1/jobs/{job['id']}/files/model.jani")["type"] == "mdp"


def test_a_structure_is_exported_state_by_state(tmp_path):
    model, exported = EXAMPLES / "adaptability/atv.sb", tmp_path / "atv.jani"
    assert run("export", model, "-o", exported).returncode == 0
    sizes = [json.loads(run("check", file, "--json").stdout)["model"]["states"] for file in (model, exported)]
    assert sizes[0] == sizes[1]
