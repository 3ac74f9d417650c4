"""Tables, data frames and plots."""

import io
import math

import matplotlib.pyplot as plt
import pandas as pd
import pytest

from adaptcheck import Result
from harness import ROOT
from models import LINE, WALK

ROBOT = ROOT / "examples/robot.profeat"
WIN = "P=? [ F x=N ]"


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def test_infinite_values_are_floats(client):
    report = client.check(WALK + "rewards true : 1; endrewards", "R=? [ F x=N ]", {"N": 3})
    assert report[0].value == report.to_pandas().value[0] == math.inf


def test_shown_bounds_are_rounded_outwards(client):
    columns, [row], _ = client.check(WALK, WIN, {"N": 3}, precision=1e-12)._layout()
    assert (row[columns.index("lower")], row[columns.index("upper")]) == ("0.3333333333", "0.3333333334")


def test_configurations(client):
    result = client.check(ROBOT, ROBOT.with_suffix(".fprops"), {"dusk": 0})["energy"]
    frame = result.configurations.to_pandas().sort_values("value")
    assert list(frame.columns) == ["Sensor.Camera", "Sensor.Lidar", "value", "lower", "upper"]
    assert list(frame["Sensor.Camera"]) == [True, False]
    assert result.value is None and result.range == pytest.approx(tuple(frame.value))
    assert "<table>" in result._repr_html_() and "Sensor.Lidar" in repr(result)


def test_a_long_trace_is_fetched_whole(client):
    report = client.check(LINE, "A [ G x<N ]; Pmax=? [ F x=N ];", {"N": 1500})
    trace, strategy = (result.witness for result in report.results)
    assert trace.truncated and len(trace.steps) < 1501 and "to_pandas()" in repr(trace)
    assert list(trace.to_pandas().x) == list(range(1501))
    assert list(strategy.to_pandas().action[:1500]) == ["step"] * 1500
    assert client.check(LINE, None, {"N": 1500}).warning_witness(0).whole().steps[-1].state == {"x": 1500}


def test_a_lasso_whose_variables_are_named_as_columns(client):
    model = "mdp module m step:[0..2]; action:bool; [go] true -> (step'=step=2 ? 1 : step+1); endmodule"
    witness = client.check(model, "A [ F action ]")[0].witness
    frame = witness.to_pandas()
    assert list(frame["state.step"]) == [0, 1, 2] and list(frame.loop) == [False, True, True]
    assert list(frame.action[1:]) == ["go", "go"] and not frame["state.action"].any()
    assert "back to step 1 by go" in witness._repr_html_() and witness._repr_html_().count("bold") == 2


def test_a_timed_trace_has_its_times(client):
    net = ROOT / "examples/timed/gas-burner.tbn"
    witnesses = [result.witness for result in client.check(net, net.with_suffix(".props")).results if result.witness]
    assert witnesses and all(witness.to_pandas().time.is_monotonic_increasing for witness in witnesses)


def test_an_adaptive_system_shows_its_modes(client):
    vehicle = ROOT / "examples/adaptability/atv.sb"
    report = client.check(vehicle, vehicle.with_suffix(".props"))
    assert report.model.language == "sb" and report["weak"].value is report["strong"].value is True
    assert report["weak"].witness.to_pandas()["mode"].notna().all() and "mode" in repr(report["weak"].witness)
    assert client.check(vehicle.read_text(), "adaptable(weak)", language="sb")[0].value is True


def test_components_show_their_candidates_and_strategies(client):
    track = ROOT / "examples/suitability/racetrack.pios"
    report = client.check(track, track.with_suffix(".props"))
    assert report.model.language == "pios" and not any(result.error for result in report.results)
    assert "weak" in report.raw["model"]["candidates"] and "weak suits" in report._repr_html_()
    strategy = report["weak suits"].witness
    assert len(strategy.to_pandas()) == strategy.size and strategy.to_pandas().instance.notna().any()


def test_a_strategy_of_a_markov_automaton_has_columns_for_its_times(client):
    probe = ROOT / "examples/markov-automata/upload.prism"
    decisions = client.check(probe, probe.with_suffix(".props"))["in_time"].witness.to_pandas()
    assert list(decisions.action) == ["trickle", "burst"] * 3
    assert list(decisions.from_time[::2]) == [0] * 3 and list(decisions.until_time[1::2]) == [10] * 3


def test_users_text_stays_text(client):
    properties = [f'"<img src=x>$\\oops$": {WIN}', "P=? [ <script> ]"]
    report, sweep = client.check(WALK, properties, {"N": 3}), client.sweep(WALK, properties, {"N": [2, 3]})
    for html in (report._repr_html_(), sweep._repr_html_()):
        assert "&lt;img" in html and "&lt;script" in html and "<img" not in html and "<script" not in html
    sweep.plot().figure.savefig(io.BytesIO())


def test_a_sweep_has_the_rows_of_the_servers_csv(client):
    sweep = client.sweep(ROBOT, ROBOT.with_suffix(".fprops"), {"dusk": [0.5, 2, 0.1], "LENGTH": range(1, 3)})
    csv = client._transport.http.get(f"/v1/sweeps/{sweep.id}/results.csv").text
    ours, theirs = sweep.to_pandas(), pd.read_csv(io.StringIO(csv))
    assert list(ours.columns) == list(theirs.columns)
    same = ["LENGTH", "dusk", "property", "lower", "upper", "name", "configuration", "states", "error"]
    pd.testing.assert_frame_equal(ours[same], theirs[same], check_dtype=False)
    assert [point.constants["dusk"] for point in sweep.failed] == [2, 2] and "2 failed" in repr(sweep)

    ax = sweep.plot(property="energy")
    assert (ax.get_xlabel(), ax.get_ylabel(), len(ax.lines)) == ("dusk", "energy", 4)
    [line] = [line for line in ax.lines if line.get_label() == "Sensor.Camera, LENGTH=2"]
    camera = ours[(ours.name == "energy") & (ours.LENGTH == 2) & ours.configuration.str.contains("Camera")]
    assert list(line.get_xdata()) == [0.1, 0.5, 2] and math.isnan(line.get_ydata()[2])
    assert list(line.get_ydata()[:2]) == list(camera.sort_values("dusk").value)
    assert [label.get_text() for label in sweep.plot(property="safe").get_yticklabels()] == ["false", "true"]
    with pytest.raises(ValueError, match="no values of `speed`"):
        sweep.plot(property="speed")


def test_a_sweep_of_several_pages(client):
    frame = client.sweep(WALK, "const int K; K + 1;", {"N": 2, "K": range(1100)}).to_pandas()
    assert list(frame.value) == list(range(1, 1101))


def test_a_front(client):
    model = """mdp module m s:[0..3];
      [] s=0 -> 0.8:(s'=1) + 0.2:(s'=3); [] s=0 -> 0.6:(s'=2) + 0.4:(s'=3); [] s>0 -> true; endmodule"""
    objectives = ["Pmax=? [ F s=min(1, 5) ]", "Pmax=? [ F s=2 ]", "Pmax=? [ F s=3 ]"]
    report = client.check(model, [f"multi({', '.join(objectives[:count])})" for count in (2, 3)])
    frame = report[0].to_pandas().sort_values(objectives[0])
    assert list(frame.columns) == objectives[:2]
    assert list(frame.to_numpy().flat) == pytest.approx([0, 0.6, 0.8, 0], abs=1e-6)
    ax = report[0].plot()
    assert [ax.get_xlabel(), ax.get_ylabel()] == objectives[:2]
    assert ax.lines[0].get_xydata().tolist() == frame.to_numpy().tolist()
    assert report[1].plot().get_zlabel() == objectives[2]
    with pytest.raises(ValueError, match="pick one"):
        report.plot()
    bounded = client.check(model, f"multi({objectives[0]}, P>=0.1 [ F s=3 ], {objectives[1]})")[0]
    assert bounded.objectives == list(bounded.to_pandas().columns) == objectives[:2]
    older = Result({name: value for name, value in bounded.raw.items() if name != "objectives"})
    assert list(older.to_pandas().columns) == ["objective 1", "objective 2"]


def test_a_listing_has_every_state(client):
    result = client.check(LINE, "filter(printall, 2*x)", {"N": 1500})[0]
    frame = result.listing.to_pandas().sort_values("x")
    assert list(frame.value) == list(range(0, 3001, 2)) and "1,501 states" in repr(result)


def test_rules_are_shown_with_the_other_choices(client):
    model = """root feature { all of optional Lamp; initial constraint !active(Lamp); modules m; } feature Lamp {}
      module m { s : [0..3] init 0; [left] s=0 -> (s'=1); [right] s=0 -> (s'=2); [] s=2 & active(Lamp) -> (s'=3); }
      controller { [] s=2 & !active(Lamp) -> activate(Lamp); }"""
    report = client.check(model, ["Pmax=? [ F s=3 ]", "Pmax=? [ F s=1 & active(Lamp) ]"], language="profeat")
    reached, unreachable = (result.witness for result in report.results)
    assert "Lamp" in repr(reached) and "right" in repr(reached)
    assert list(reached.to_pandas().modules) == [["m"]]
    assert "unreachable" in repr(unreachable) and "left" not in repr(unreachable)


def test_regions_and_an_optimum(client):
    model = """dtmc const double p; const double q; module m s:[0..3];
      [] s=0 -> p:(s'=1) + 1-p:(s'=3); [] s=1 -> q:(s'=2) + 1-q:(s'=3); [] s>1 -> true; endmodule"""
    box = "0.1<=p<=0.9, 0.1<=q<=0.9"
    report = client.check(model, [f"partition(P>=0.3 [ F s=2 ], {box})", f"optimize(max, P=? [ F s=2 ], {box})"])
    assert report[1].parameters == pytest.approx({"p": 0.9, "q": 0.9}, abs=1e-3) and "p=0." in repr(report)
    frame = report[0].to_pandas()
    holding = frame[frame.verdict.eq(True)]
    assert len(holding) and (holding["p.low"] * holding["q.low"] >= 0.3).all()

    boxes = report.plot().collections[0]
    drawn = zip(boxes.get_paths(), boxes.get_facecolors(), strict=True)
    blue = [path.vertices.min(axis=0).tolist() for path, (red, _, blue, _) in drawn if blue > red]
    assert blue == holding[["p.low", "q.low"]].to_numpy().tolist()
    strip = report.plot(at={"q": 0.2})
    assert strip.get_xlabel() == "p" and [text.get_text() for text in strip.get_legend().texts] == ["fails"]
    with pytest.raises(ValueError, match="outside"):
        report.plot(at={"q": 2})
    with pytest.raises(ValueError, match="neither"):
        report[1].plot()


def test_each_property_has_its_panel_and_two_constants_have_a_heat_map(client):
    coin = "dtmc const double p; const int N; module m x:[0..N+1]; [] x<N -> p:(x'=x+1) + 1-p:(x'=N+1); endmodule"
    sweep = client.sweep(coin, ['"run": P=? [ F x=N ]', '"likely": P>0.3 [ F x=N ]'], {"p": [0.5, 2], "N": [3, 1, 2]})
    assert [(ax.get_ylabel(), len(ax.lines)) for ax in sweep.plot().figure.axes] == [("run", 1), ("likely", 1)]
    assert [line.get_label() for line in sweep.plot(ax=plt.figure().gca()).lines] == ["run, p=0.5", "likely, p=0.5"]

    ax = sweep.heatmap(property="run")
    assert (ax.get_xlabel(), ax.get_ylabel(), ax.get_title()) == ("N", "p", "run")
    assert ax.collections[0].get_array().tolist() == [[0.5, 0.25, 0.125], [None] * 3]
    panels = [ax for ax in sweep.heatmap(x="p").figure.axes if ax.get_title()]
    assert panels[1].collections[0].get_array().tolist() == [[1, None], [0, None], [0, None]]
    with pytest.raises(ValueError, match="different constants"):
        sweep.heatmap("p", "p")
