"""Fractions and closed forms, from the server to the client's objects and to compiled code."""

import math
import pickle
import subprocess
from fractions import Fraction
from pathlib import Path

import pytest

from adaptcheck import Client, ClosedForm

LINK = Path(__file__).parents[2] / "examples/exact/link.prism"
DELIVERED = 'P=? [ F "done" ]'
# Its parameters have the names of a keyword and of the first local variable.
COUNTER = """dtmc const double lambda; const double t0;
module m step : [0..80]; hits : [0..80];
  [] step<40 -> lambda : (step'=step+1) & (hits'=hits+1) + 1-lambda : (step'=step+1);
  [] step>=40 & step<80 -> t0 : (step'=step+1) & (hits'=hits+1) + 1-t0 : (step'=step+1);
endmodule"""


def test_a_stored_answer_without_fractions_does_not_stand_in_for_one_with_them(client: Client) -> None:
    assert client.check(LINK, DELIVERED).results[0].exact is None
    assert client.check(LINK, DELIVERED, exact=True).results[0].exact == Fraction(36, 41)
    constants = {"p": [0.5, 0.9]}
    assert "exact" not in client.sweep(LINK, DELIVERED, constants=constants).to_pandas()
    swept = client.sweep(LINK, DELIVERED, constants=constants, exact=True).to_pandas()
    assert list(swept["exact"]) == [Fraction(4, 9), Fraction(36, 41)]


def test_a_fraction_may_be_longer_than_python_reads_from_text(client: Client) -> None:
    report = client.check(LINK, "P=? [ G<=8000 s<2 ]", exact=True)
    assert report.results[0].exact == Fraction(9, 50) ** 4000
    assert "a long fraction" in repr(report)


def test_a_closed_form_can_be_called(client: Client) -> None:
    result = client.check(LINK, f"closed_form({DELIVERED}, p, q)").results[0]
    assert result.value is None and result.function is not None
    assert result.function(0.9, q=0.8) == pytest.approx(36 / 41)
    assert pickle.loads(pickle.dumps(result.function))(q=1, p=0.5) == pytest.approx(0.5)
    with pytest.raises(TypeError, match="p, q"):
        result.function(0.9)


def test_python_and_c_keep_the_digits_of_a_long_polynomial(client: Client, tmp_path: Path) -> None:
    query = "P=? [ F step=80 & hits<60 ]"
    function = client.check(COUNTER, f"closed_form({query}, lambda, t0)").results[0].function
    expected = client.check(COUNTER, query, constants={"lambda": 0.99, "t0": 0.95}, exact=True).results[0].exact
    assert function is not None and expected is not None
    assert math.isclose(function(0.99, 0.95), expected, rel_tol=1e-11)
    main = '#include <stdio.h>\nint main(void) { printf("%.17g", closed_form(0.99, 0.95)); }\n'
    (tmp_path / "main.c").write_text(function.c + main)
    subprocess.run(["cc", "-std=c99", "-Wall", "-Werror", "main.c", "-o", "main"], cwd=tmp_path, check=True)
    assert math.isclose(float(subprocess.check_output([tmp_path / "main"])), expected, rel_tol=1e-11)


def test_code_that_is_more_than_arithmetic_is_not_run() -> None:
    code = {"parameters": ["p"], "python": "def closed_form(p):\n    return p.real\n", "c": ""}
    with pytest.raises(ValueError, match="more than arithmetic"):
        ClosedForm("p", code)(0.5)
