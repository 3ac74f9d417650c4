"""The simulator as an object and as a Gymnasium environment, simulation as a job, and the statistical engine."""

import warnings

import gymnasium
import pytest
from gymnasium.utils.env_checker import check_env

import adaptcheck
from adaptcheck.gym import Environment
from harness import BINARY, ROOT

ROBOT = ROOT / "examples/robot.profeat"
WALK = """mdp const int N;
module walk x : [0..N];
  [up] x<N -> 0.75:(x'=x+1) + 0.25:true;
  [jump] x>1 -> (x'=x+2);
endmodule
rewards "effort" [up] true : 2; endrewards"""
UP = {"decide": {"if": "x", "at_most": 3, "then": {"action": "up"}, "else": None}}


@pytest.fixture(params=["process", "server"])
def place(request):
    return {"binary": BINARY} if request.param == "process" else {"client": request.getfixturevalue("client")}


def test_a_model_is_walked_through(place):
    with adaptcheck.Simulator(WALK, constants={"N": 4}, seed=1, watch=["2*x"], **place) as walk:
        assert [(choice.action, choice.lines) for choice in walk.choices] == [("up", [3])]
        assert [(state["x"], state.probability) for state in walk.outcomes(0)] == [(1, 0.75), (0, 0.25)]
        assert [str(command) for command in walk.why_not()][1] == "line 4, walk [jump]: `x>1` is false (x=0)"
        run = walk.run(until="x=2")
        assert (run.ending, walk.state.watched, walk.state.rewards) == ("until", {"2*x": 4}, {"effort": 2 * len(run)})
        assert (walk.step("jump")["x"], walk.back()["x"], walk.evaluate("x/4")) == (4, 2, 0.5)
        assert list(walk.path.to_pandas().columns) == ["step", "action", "x", "2*x", "effort"]
        walk.reset({"state": {"x": 3}})
        with pytest.raises(adaptcheck.ModelError, match="outside its range"):
            walk.step("jump")
        with pytest.raises(adaptcheck.ModelError, match="outside its range"):
            walk.run(1000)
        assert walk.state["x"] >= 3


def test_a_seed_gives_the_same_run_here_and_on_a_server(client):
    def run(**place):
        with adaptcheck.Simulator(ROBOT, seed=5, **place) as robot:
            return [state.raw for state in robot.run(30)]

    assert run(binary=BINARY) == run(client=client)


def test_a_witness_is_followed(client):
    witness = client.check(ROBOT, "A [ G !(stuck & active(Fast)) ]").results[0].witness
    with adaptcheck.Simulator(ROBOT, binary=BINARY) as robot:
        assert robot.follow(witness)["stuck"] and not robot.go_to(0)["stuck"]
        assert robot.reset(witness.steps[-1])["stuck"] and len(robot.initial_states()) == 2


def test_a_model_that_is_refused_raises(place):
    with pytest.raises(adaptcheck.ModelError, match="N"):
        adaptcheck.Simulator(WALK, **place)


@pytest.mark.parametrize(
    "model", ["robot.profeat", "adaptability/atv.sb", "timed/gas-burner.tbn", "roles/banking/transfer.rbl"]
)
def test_an_environment_passes_the_checker_of_gymnasium(model):
    environment = gymnasium.make("adaptcheck/Model-v0", model=ROOT / "examples" / model, binary=BINARY)
    with warnings.catch_warnings(), environment:
        warnings.simplefilter("error")
        check_env(environment.unwrapped)


def test_an_episode_earns_its_rewards_and_ends():
    rewards = {"reward": {"energy": -1}, "bonus": "arrived ? 100 : 0"}
    with Environment(ROBOT, until="arrived", max_steps=500, binary=BINARY, **rewards) as robot:
        observation, info = robot.reset(seed=3)
        assert len(robot.actions) == 5 and not info["action_mask"].all()
        total, terminated = 0.0, False
        while not terminated:
            observation, reward, terminated, truncated, info = robot.step(0)
            assert info["enabled"] and not truncated
            total += reward
        assert observation[robot.columns.index("position")] == 10
        assert total == 100 - robot.simulator.state.rewards["energy"]


def test_a_job_gives_a_log(client):
    log = client.simulate(WALK, constants={"N": 4}, runs=3, until="x=4", controller=UP, seed=1)
    assert list(log.columns) == ["run", "action", "x"] and set(log["action"].dropna()) == {"up"}
    assert log.groupby("run")["x"].last().tolist() == [4, 4, 4]
    with pytest.raises(adaptcheck.ModelError, match="outside its range"):
        client.simulate(WALK, constants={"N": 5}, runs=50, seed=1)


def test_a_statistical_result_has_a_confidence(client):
    options = {"engine": "statistical", "error": 0.02, "confidence": 0.999, "seed": 4}
    result = client.check(
        WALK.replace("mdp", "dtmc").replace("x>1", "false"), "P=? [ F<=4 x=4 ]", {"N": 4}, **options
    ).results[0]
    interval = result.confidence
    assert (result.lower, interval.level) == (None, 0.999)
    assert interval.lower < 0.75**4 < interval.upper <= interval.lower + 0.04
    assert "confidence.lower" in result.to_pandas().columns
