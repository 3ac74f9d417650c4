"""The values of all states, the matrix, and explicit files through the service."""

import numpy as np
import pytest
from scipy.sparse import identity
from scipy.sparse.linalg import spsolve

import adaptcheck
from harness import ROOT

WALK = """dtmc
module m
  x : [-3..3] init 0; turned : bool;
  [step] x>-3 & x<3 -> 0.4 : (x'=x+1) + 0.6 : (x'=x-1) & (turned'=true);
endmodule
label "end" = x=-3 | x=3;
rewards "steps" [step] true : 1; endrewards
"""
PUMP = ROOT / "examples/explicit/pump.tra"


def test_the_values_solve_the_equations_of_the_matrix(client):
    job = client.submit(WALK, ['R=? [ F "end" ]', "x>0"])
    values, matrix = job.values(), job.matrix()
    steps, verdicts = (rows.reset_index(drop=True) for _, rows in values.groupby("property", sort=False))
    assert matrix.states().equals(steps[["x", "turned"]])
    assert list(verdicts["value"]) == list(verdicts["x"] > 0)
    assert set(matrix.actions) == {"", "step"} and matrix.labels["init"].sum() == 1

    moving = ~matrix.labels["end"]
    inner = matrix.to_scipy()[moving][:, moving]
    expected = spsolve((identity(moving.sum()) - inner).tocsc(), matrix.choice_rewards["steps"][moving])
    assert np.allclose(steps["value"][moving].astype(float), expected, rtol=1e-6)


def test_a_property_without_values_is_not_dropped_in_silence(client):
    with pytest.warns(UserWarning, match="unknown name"):
        assert set(client.submit(WALK, ["y=1", "x=1"]).values()["property"]) == {"x=1"}


@pytest.mark.parametrize("extension", ["umb", "drn", "tra"])
def test_a_model_travels_to_the_server_and_back(client, tmp_path, extension):
    first, *_ = client.submit(PUMP).export(tmp_path / f"copy.{extension}")
    report = client.check(first, PUMP.with_suffix(".props"))
    assert report.model.language == "explicit"
    assert [result.value for result in report.results] == pytest.approx([5, 0.078])
    first.write_bytes(first.read_bytes()[:60])
    with pytest.raises(adaptcheck.ModelError, match="copy"):
        client.check(first)


def test_a_strategy_and_the_chain_of_a_controller(client, tmp_path):
    job = client.submit(PUMP, PUMP.with_suffix(".props"))
    [strategy] = job.export(tmp_path / "pump.strat", property="cheapest")
    assert "(2,false)=retire" in strategy.read_text().splitlines()
    controller = '{"decide": {"if": "wear", "equals": 2, "then": {"action": "replace"}, "else": {"action": "run"}}}'
    assert job.matrix(controller).shape == (3, 3)
