"""Paths, texts, includes and constants; and what comes of bad ones."""

import math
import os
import pickle
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest

import adaptcheck
from harness import ROOT
from models import WALK, huge, saved_files

WIN = "P=? [ F x=N ]"
COIN = "dtmc const double p; const bool fair = false; module m s:[0..2]; [] s=0 -> (fair ? 0.5 : p):(s'=1) + 1-(fair ? 0.5 : p):(s'=2); [] s>0 -> true; endmodule"
HEADS = "P=? [ F s=1 ]"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_paths_and_texts_give_the_same_answer(client, tmp_path, encoding):
    model, properties = tmp_path / "my walk.prism", tmp_path / "walk.props"
    model.write_text("// Füllstand\n" + WALK, encoding, newline="\r\n")
    properties.write_text(f'label "won" = x=N;\n"win": {WIN};', encoding)
    for arguments in [(model, properties), (str(model), str(properties)), (WALK, WIN), (model, [WIN])]:
        result = client.check(*arguments, constants={"N": 10}).results[0]
        assert result.value == pytest.approx(0.1) and result.lower <= 0.1 <= result.upper
    report = client.check(model, [properties, 'P>0.5 [ F "won" ]'], {"N": 4})
    assert (report["win"].value, report[1].value, report.model.states) == (pytest.approx(0.25), False, 5)


def test_every_saved_form_gives_its_text(client, tmp_path):
    model = tmp_path / "walk.prism"
    for text, saved in saved_files():
        model.write_bytes(saved)
        if WALK in text:
            job = client.submit(model, WIN, {"N": 2})
            assert client._transport.call("GET", f"/v1/jobs/{job.id}/request")["model"]["source"] == text
        else:
            assert client._transport.decode(saved) == text


def test_a_file_in_another_encoding_is_quoted_and_has_its_includes_found(client, tmp_path):
    model = tmp_path / "walk.prism"
    for fault in ("y'=x+1", "x'=x+9"):
        model.write_text(WALK.replace("x'=x+1);", f"{fault}); // größer"), "utf-16")
        with pytest.raises(adaptcheck.ModelError, match=r"5 \| .* // größer"):
            client.check(model, WIN, {"N": 3})
    banking = ROOT / "examples/roles/banking"
    for name in ("transfer.rbl", "bank.rbl"):
        (tmp_path / name).write_text((banking / name).read_text(), "utf-16-le")
    assert client.check(tmp_path / "transfer.rbl").model.states == client.check(banking / "transfer.rbl").model.states


def test_only_some_properties_are_answered(client):
    properties = f'"win": {WIN}; "start": x=1; N=4;'
    for only, values in [("start", [True]), (3, [False]), (["3", np.int64(1)], [0.5, False])]:
        assert [result.value for result in client.check(WALK, properties, {"N": 2}, only=only).results] == values
    assert list(client.sweep(WALK, properties, {"N": [2, 4]}, only=[3]).to_pandas().value) == [False, True]
    with pytest.raises(adaptcheck.ModelError, match="`lose`"):
        client.check(WALK, properties, {"N": 2}, only="lose")


def test_a_long_decimal_is_not_rounded(client):
    values = [Decimal("0.1"), Decimal("0.1000000000000000000000001")]
    assert list(client.sweep(COIN, "p > 0.1", {"p": values}).to_pandas().value) == [False, True]


def test_a_missing_file_is_not_taken_for_a_model(client):
    with pytest.raises(FileNotFoundError):
        client.check("nowhere.prism")
    with pytest.raises(FileNotFoundError):
        client.check(WALK, "nowhere.props")
    assert client.check(WALK, ["lamp.on", f"{WIN} // as in walk.props"], {"N": 2})[1].value == 0.5


def test_included_files_go_along(client, tmp_path, monkeypatch):
    banking = ROOT / "examples/roles/banking"
    (tmp_path / "lib").mkdir()
    (tmp_path / "lib/bank.rbl").write_text((banking / "bank.rbl").read_text())
    (tmp_path / "lib/all.rbl").write_text('include // the types\n "bank.rbl"\ninclude "../lib/all.rbl"')
    (tmp_path / "private.rbl").write_text("not for the server")
    text = '// include "private.rbl"\n' + (banking / "transfer.rbl").read_text().replace('"bank.rbl"', '"lib/all.rbl"')
    (tmp_path / "main.rbl").write_text(text)
    states = client.check(banking / "transfer.rbl").model.states

    (tmp_path / "main").write_text(text)
    assert client.check(tmp_path / "main").model.states == states

    job = client.submit(tmp_path / "main.rbl")
    assert job.wait().model.states == states
    sent = client._transport.call("GET", f"/v1/jobs/{job.id}/request")
    assert sorted(sent["model"]["files"]) == ["lib/all.rbl", "lib/bank.rbl"]
    assert client.check(text, language="roles", files={"lib/all.rbl": banking / "bank.rbl"}).model.states == states
    monkeypatch.chdir(tmp_path)
    assert client.check(text, language="roles").model.states == states

    (tmp_path / "lib/bank.rbl").write_text("\nnatural type ?;")
    with pytest.raises(adaptcheck.ModelError, match=r"lib/bank.rbl:2:.*\n  2 \| natural type \?;"):
        client.check("main.rbl")
    (tmp_path / "lib/bank.rbl").unlink()
    os.mkfifo(tmp_path / "lib/bank.rbl")
    with pytest.raises(adaptcheck.ModelError, match='lib/all.rbl:2:2: cannot include "bank.rbl"'):
        client.check("main.rbl")


@pytest.mark.parametrize(
    "p", [0.1, "0.1", np.float32(0.1), np.float64(0.1), np.array(0.1), Decimal("0.1"), Fraction(1, 10)]
)
def test_kinds_of_numbers(client, p):
    report = client.check(COIN, HEADS, {"p": p, "fair": np.False_}, max_states=np.int64(9))
    assert report[0].value == pytest.approx(0.1, rel=1e-12)


@pytest.mark.parametrize(
    "values", [range(2, 7, 2), range(6, 1, -2), [2, 4, 6], {6, 2, 4}, "2:2:6", np.arange(2, 7, 2), pd.Series([2, 4, 6])]
)
def test_kinds_of_axes(client, values):
    for run in (client.sweep, client.check, lambda *arguments: client.submit(*arguments).wait()):
        frame = run(WALK, WIN, {"N": values}).to_pandas().sort_values("N")
        assert list(frame.columns[:3]) == ["N", "property", "value"] and frame.N.dtype == np.int64
        assert list(frame.N) == [2, 4, 6] and list(frame.value) == pytest.approx([1 / 2, 1 / 4, 1 / 6])


def test_listed_points(client):
    points = pd.DataFrame({"p": np.linspace(0.2, 0.4, 2), "fair": [False, True]})
    for given in (points, points.to_dict("records")):
        assert list(client.sweep(COIN, HEADS, points=given).to_pandas().value) == pytest.approx([0.2, 0.5])


@pytest.mark.parametrize(
    ("value", "error", "message"),
    [
        (math.nan, ValueError, "`N` must be finite"),
        (Decimal("Infinity"), ValueError, "`N` must be finite"),
        (None, TypeError, "`N` takes"),
        (np.ones((2, 2)), TypeError, "`N` takes"),
        (range(0), adaptcheck.ModelError, "`N` is empty"),
        (range(10**12), adaptcheck.ModelError, "more than"),
    ],
)
def test_bad_constants(client, value, error, message):
    with pytest.raises(error, match=message):
        client.sweep(WALK, WIN, {"N": value})


def test_a_misspelt_option_is_refused(client):
    with pytest.raises(TypeError, match="`precison`.*precision"):
        client.check(WALK, WIN, {"N": 3}, precison=1e-3)


def test_a_model_error_shows_its_line(client):
    with pytest.raises(adaptcheck.ModelError) as caught:
        client.check(WALK.replace("x=0 |", "why=0 |").replace("\n", "\r\n"), WIN, {"N": 3}, name="walk.pm")
    place, line, marks = str(caught.value).split("\n")[:3]
    assert place.startswith("walk.pm:6:6: ") and line == "  6 |   [] why=0 | x=N -> true;"
    assert marks == "    |      ^^^"
    assert pickle.loads(pickle.dumps(caught.value)).diagnostic == caught.value.diagnostic


def test_advice_is_worded_for_python(client):
    with pytest.raises(adaptcheck.ModelError, match='constants={"N": VALUE}'):
        client.check(WALK, WIN)


def test_an_error_while_building_shows_its_line_after_picking_up(client):
    overflowing = WALK.replace("x'=x+1", "x'=x+9")
    for constants in ({"N": 3}, {"N": [3, 4]}):
        with pytest.raises(adaptcheck.ModelError, match=r"5 \| .*x'=x\+9"):
            client.get(client.submit(overflowing, WIN, constants).id).wait()


def test_a_bad_property_stands_alone(client):
    report = client.check(WALK, ["P=? [ F y=1 ]", WIN], {"N": 2})
    assert report[1].value == 0.5 and report[0].error.column == 9
    assert list(report.to_pandas().error.notna()) == [True, False]
    with pytest.raises(adaptcheck.ModelError, match=r"1 \| P=\? \[ F y=1 \]"):
        _ = report[0].value


def test_a_limit_is_no_model_error(client):
    with pytest.raises(adaptcheck.LimitError):
        client.check(huge()["model"]["source"], engine="sparse", max_states=100)


def test_jani_comes_from_a_path_or_a_text(client):
    path = ROOT / "examples/jani/courier.jani"
    for model in (str(path), path.read_text()):
        report = client.check(model, 'Pmin=? [ F "airborne" ]')
        assert (report.model.language, report["cheapest"].value, report[2].value) == ("jani", pytest.approx(6), 1)
