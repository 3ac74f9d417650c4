import runpy
from itertools import product

import pytest

import adaptcheck
from harness import ROOT

LEDGE = ROOT / "examples/controllers/ledge.prism"
SMALL = {"N": 4}


def test_a_result_gives_a_controller_that_runs_is_saved_and_is_checked(client, tmp_path):
    queries = ['Pmax=? [ F{"steps"}<=7 "across" ]', 'Pmax=? [ F (y=3 & F<=5 "across") ]']
    for query, result in zip(queries, client.check(LEDGE, queries, SMALL).results, strict=True):
        controller = result.controller()
        generated = runpy.run_path(str(controller.save(tmp_path / "made.py")))["Controller"]()
        for x, y in product(range(5), range(1, 5)):
            assert controller.decide({"x": x, "y": y}) == generated.decide({"x": x, "y": y})
            assert controller.memory == generated.memory
        path = controller.save(tmp_path / "made.json")
        for given in (controller, adaptcheck.Controller.load(path).raw, path):
            replayed = client.check(LEDGE, query.replace("max", ""), SMALL, controller=given)[0]
            assert replayed.value == pytest.approx(result.value)
    with pytest.raises(adaptcheck.ServiceError, match="without a controller"):
        replayed.controller()


def test_shields_and_vertices(client):
    report = client.check(
        LEDGE, ['Pmax>=1 [ G !"fallen" ]', 'multi(Pmax=? [ F<=4 "across" ], Pmin=? [ F "fallen" ])'], SMALL
    )
    shield = report[0].controller(shield=True)
    assert {choice["action"] for choice in shield.allowed({"x": 1, "y": 1})} == {"west", "north"}
    assert shield.allowed({"x": 1, "y": 0}) == []
    assert report[1].controller(point=len(report[1].points) - 1).decide({"x": 0, "y": 1})["action"] == "east"
    with pytest.raises(adaptcheck.Error, match="vertices"):
        report[1].controller()


def test_the_choices_of_a_family_say_what_they_switch(client):
    result = client.check(ROOT / "examples/robot.profeat", 'R{"energy"}min=? [ F arrived ]')[0]
    assert ["Lamp"] in list(result.witness.to_pandas()["activate"])
    state = {"dark": True, "position": 3, "stuck": False, "features": ["Sensor.Camera", "Drive.Slow"]}
    assert result.controller().decide(state)["activate"] == ["Lamp"]
