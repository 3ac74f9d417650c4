"""Searches, and their fronts as tables and plots."""

import pytest

import adaptcheck
from harness import ROOT

RADIO = [ROOT / "examples/search/radio.templ", ROOT / "examples/search/radio.props"]
BALANCE = [ROOT / "examples/search/balance.pm", ROOT / "examples/search/balance.pctl"]


def test_a_front_has_a_table_a_plot_and_designs_to_check(client: adaptcheck.Client) -> None:
    front = client.search(*RADIO, {"BATCH": [2, 4]}, maximize="PAUSE")
    assert (front.complete, front.space, [direction for direction, _ in front.objectives]) == (
        True,
        384,
        ["min", "max"],
    )
    table = front.to_pandas()
    assert len(table) == len(front) > 1 and list(table["constant.PAUSE"]) == list(table["PAUSE"])
    assert "proved complete" in repr(front) and "<table>" in front._repr_html_()
    assert front.plot().lines[0].get_xydata().tolist() == sorted(list(design.values) for design in front)
    assert client.check(*RADIO, front[0].constants).results[1].value == pytest.approx(front[0].values[0])


def test_a_search_is_picked_up_and_resumed(client: adaptcheck.Client) -> None:
    first = client.search(*BALANCE, evaluations=20, seed=2, design_timeout=60, labels={"topic": "balance"})
    search = client.get(first.id)
    assert isinstance(search, adaptcheck.Search) and (first.evaluated, first.space) == (20, None)
    assert [it.id for it in client.searches(labels={"topic": "balance"})] == [first.id]
    assert search.resume(evaluations=50).wait().evaluated == 50


def test_a_bad_objective_is_shown_in_its_text(client: adaptcheck.Client) -> None:
    with pytest.raises(adaptcheck.ModelError, match=r"F t=1"):
        client.search(*BALANCE, minimize="P=? [ F t=1 ]")
