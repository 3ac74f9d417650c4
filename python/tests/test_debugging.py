"""What the client tells about a model that is wrong."""

import pytest

import adaptcheck

COUNTER = "mdp\nmodule m\nx : [0..3];\n[up] x < 2 -> (x'=x+1);\nendmodule"
TYPOS = COUNTER.replace("x < 2", "y < 2").replace("x+1", "z+1")


def test_an_exception_has_all_errors(client):
    with pytest.raises(adaptcheck.ModelError) as raised:
        client.check(TYPOS)
    first = raised.value.diagnostic
    assert [it.message for it in (first, *first.others)] == ["unknown name `y`", "unknown name `z`"]
    assert str(raised.value).count("4 | [up]") == 2


def test_an_error_in_a_state_has_its_path(client):
    with pytest.raises(adaptcheck.ModelError) as raised:
        client.check(COUNTER.replace("x < 2", "true"))
    assert [step["state"]["x"] for step in raised.value.diagnostic.path] == [0, 1, 2, 3]
    assert "step 3: [up] x=3" in str(raised.value)


def test_a_deadlock_has_its_reasons(client):
    (deadlock,) = client.check(COUNTER).warnings
    assert deadlock.blocked[0].reasons[0].values == {"x": 2}
    assert "line 4, m [up]: `x < 2` is false (x=2)" in deadlock.explain()


def test_a_text_is_diagnosed_without_a_job(client):
    assert [error.column for error in client.diagnose(TYPOS).errors] == [6, 19]
    found = client.diagnose(COUNTER, "E [ F x = 7 ]; E [ F y ]")
    assert [it.code for it in found.errors + found.warnings] == ["unknown_name", "outside_range"]
