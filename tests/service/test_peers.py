"""Explicit files go to Storm and to the reference library of UMB, and come back from them."""

import json
import lzma
import subprocess
import tarfile
from fractions import Fraction

import pytest
import stormpy
import umbi

from harness import run

BODY = """
module m
  x : [-1..3] init 0; b : bool;
  [go] x=0 -> {low} : (x'=1) + {high} : (x'=2) & (b'=true);
  [stop] x=0 -> (x'=-1);
  {delay} x=1 -> 0.4 : (x'=3) + 0.6 : (x'=0);
  {delay} x=2 | x=-1 -> 0.1 : (x'=3) + 0.9 : (x'=1);
endmodule
label "Goal" = x=3;
rewards "work" x=1 : 2; [go] true : 0.5; endrewards
rewards "busy" x<3 : 1; endrewards
"""
PLAIN = BODY.format(low="1/3", high="2/3", delay="[]")
RATES = BODY.format(low="3", high="0.2", delay="[]")
# Each kind's model, and properties that both tools read.
KINDS = {
    "dtmc": ("dtmc" + PLAIN, ['P=? [ F<=2 "Goal" ]', 'R{"work"}=? [ F "Goal" ]']),
    "mdp": ("mdp" + PLAIN, ['Pmax=? [ F<=2 "Goal" ]', 'R{"work"}max=? [ F "Goal" ]', 'R{"busy"}min=? [ F "Goal" ]']),
    "ctmc": ("ctmc" + RATES, ['P=? [ F<=2 "Goal" ]', 'R{"work"}=? [ F "Goal" ]']),
    "ma": (
        "ma" + BODY.format(low="1/3", high="2/3", delay="<>"),
        ['Tmin=? [ F "Goal" ]', 'R{"work"}max=? [ F "Goal" ]'],
    ),
    "imdp": ("mdp" + BODY.format(low="[0.1,0.5]", high="[0.5,0.9]", delay="[]"), ['Pmaxmin=? [ F<=3 "Goal" ]']),
    "smg": (
        "smg player p [go], [stop] endplayer player q m endplayer" + PLAIN,
        ['<<p>> Pmax=? [ F<=3 "Goal" ]'],
    ),
}
CASES = [(kind, form) for kind in KINDS for form in ("umb", "drn") if (kind, form) != ("smg", "drn")]


def succeeded(done: subprocess.CompletedProcess[str]) -> str:
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def answers(model, properties):
    report = json.loads(succeeded(run("check", model, "--json", *(word for it in properties for word in ("-p", it)))))
    sizes = [report["model"][name] for name in ("states", "choices", "transitions")]
    return report["model"]["type"], sizes, pytest.approx([result["value"] for result in report["results"]], rel=1e-5)


def exported(tmp_path, kind, form):
    source = tmp_path / "model.prism"
    source.write_text(KINDS[kind][0])
    succeeded(run("export", source, "-o", tmp_path / f"ours.{form}"))
    return source, tmp_path / f"ours.{form}"


@pytest.mark.parametrize(("kind", "form"), CASES)
def test_storm_reads_our_file_and_we_read_what_it_writes(tmp_path, kind, form):
    source, ours = exported(tmp_path, kind, form)
    properties = KINDS[kind][1]
    _, sizes, values = expected = answers(source, properties)
    numbers = stormpy.Interval if kind == "imdp" else float
    model = stormpy.build_model_from_umb(ours) if form == "umb" else stormpy.build_model_from_drn[numbers](ours)
    assert [model.nr_states, model.nr_choices, model.nr_transitions] == sizes
    if kind not in ("imdp", "smg"):
        [initial] = model.initial_states
        results = [stormpy.model_checking(model, stormpy.parse_properties(it)[0]) for it in properties]
        assert [float(result[initial]) for result in results] == values
    theirs = tmp_path / f"theirs.{form}"
    (stormpy.io.export_to_umb if form == "umb" else stormpy.io.export_to_drn)(model, theirs)
    kind_read, sizes_read, values_read = answers(theirs, properties)
    assert (kind_read, sizes_read, values_read.expected) == expected


@pytest.mark.parametrize("form", ["umb", "drn"])
def test_we_read_the_valuations_and_actions_of_a_model_that_storm_built(tmp_path, form):
    source, theirs = tmp_path / "model.prism", tmp_path / f"theirs.{form}"
    source.write_text(KINDS["mdp"][0])
    options = stormpy.BuilderOptions()
    for wanted in ("state_valuations", "choice_labels", "all_labels", "all_reward_models"):
        getattr(options, f"set_build_{wanted}")(True)
    model = stormpy.build_model(stormpy.parse_prism_program(str(source)), options=options)
    (stormpy.io.export_to_umb if form == "umb" else stormpy.io.export_to_drn)(model, theirs)
    properties = ["Pmax=? [ F b & x=-1 ]", "Pmin=? [ X x=-1 ]", 'R{"work"}max=? [ F x=3 ]']
    assert answers(theirs, properties)[2].expected == answers(source, properties)[2]
    assert "=stop" in succeeded(run("export", theirs, "-p", "Pmax=? [ !b U x=-1 ]", "--format", "strat"))


@pytest.mark.parametrize("kind", KINDS)
def test_umbi_reads_all_of_our_file_and_we_read_what_it_writes(tmp_path, kind):
    source, ours = exported(tmp_path, kind, "umb")
    read = umbi.umb.read(ours, strict=True)
    read.validate()
    assert read.valuations["states"][0] == {"x": -1, "b": False}
    umbi.umb.write(read, tmp_path / "theirs.umb")
    kind_read, sizes, values = answers(tmp_path / "theirs.umb", KINDS[kind][1])
    assert (kind_read, sizes, values.expected) == answers(source, KINDS[kind][1])


def test_fractions_stay_exact_under_any_compression(tmp_path):
    _, ours = exported(tmp_path, "dtmc", "umb")
    read = umbi.umb.read(ours)
    read.branch_to_probability = [Fraction(it).limit_denominator(100) for it in read.branch_to_probability]
    rational = umbi.binary.SizedType.for_type(umbi.datatypes.NumericPrimitiveType.RATIONAL)
    read.index.transition_system.branch_probability_type = rational
    umbi.umb.write(read, tmp_path / "gzip.umb")
    with tarfile.open(tmp_path / "gzip.umb") as packed, tarfile.open(tmp_path / "plain.umb", "w") as plain:
        for member in packed:
            plain.addfile(member, packed.extractfile(member))
    (tmp_path / "xz.umb").write_bytes(lzma.compress((tmp_path / "plain.umb").read_bytes()))
    for name in ("gzip", "plain", "xz"):
        assert answers(tmp_path / f"{name}.umb", ["P=? [ X x=1 ]"])[2] == [1 / 6]
