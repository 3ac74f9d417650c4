"""The manual's commands and snippets, taken from its pages. `…` in shown output stands for any text."""

import json
import math
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from harness import BINARY, ENVIRONMENT, ROOT

NUMBER = r"(\d+\.\d+)"


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", (ROOT / page).read_text(), re.MULTILINE | re.DOTALL)


@pytest.fixture
def shell(tmp_path):
    """Runs text in what looks like a checkout. The default addresses stand for those of `server`."""
    for name in ("examples", "proto"):
        (tmp_path / name).symlink_to(ROOT / name)
    path = os.pathsep.join([str(Path(BINARY).parent), str(Path(sys.executable).parent), os.environ["PATH"]])

    def run(text, server=None, program=("bash", "-euo", "pipefail"), **environment):
        environment = ENVIRONMENT | {"PATH": path, "no_proxy": "127.0.0.1", "no_grpc_proxy": "127.0.0.1"} | environment
        if server:
            text = text.replace("http://127.0.0.1:8080", server.url).replace("127.0.0.1:50051", server.grpc)
            environment["ADAPTCHECK_URL"] = server.url
        # The tests do not need Graphviz.
        command = [*program, "-c", text.replace("dot -Tsvg", "cat")]
        done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True, check=False)
        assert done.returncode == 0, f"{text}\n{done.stdout}{done.stderr}"
        return done.stdout

    return run


def reads_as(shown, printed):
    """Columns may be wider, and numbers may differ within the default precision."""
    pieces = re.split(NUMBER, " ".join(shown.split()))
    pattern = NUMBER.join(re.escape(text).replace("…", ".*") for text in pieces[::2])
    found = re.fullmatch(pattern, " ".join(printed.split()))
    return found and all(
        math.isclose(float(a), float(b), rel_tol=2e-6) for a, b in zip(pieces[1::2], found.groups(), strict=True)
    )


@pytest.mark.parametrize(
    "page",
    [
        "README.md",
        "docs/tutorial.md",
        "docs/markov-automata.md",
        "docs/explicit.md",
        "docs/simulation.md",
        "docs/statistical.md",
        "docs/exact.md",
        "docs/jani.md",
        "docs/timed-automata.md",
        "docs/logs.md",
        "docs/search.md",
        "docs/controllers.md",
    ],
)
def test_commands_print_what_is_shown(shell, page):
    sessions = re.split(r"^\$ ", "".join(blocks(page, "console")), flags=re.MULTILINE)[1:]
    assert sessions
    for command, *shown in map(str.splitlines, sessions):
        output = shell(command)
        printed = iter(output.splitlines())
        for line in shown:
            assert line.strip() == "…" or any(reads_as(line, each) for each in printed), f"{line}\nis not in\n{output}"


def test_the_guide_to_debugging_prints_what_is_shown(shell, tmp_path):
    (tmp_path / "lift.prism").write_text(blocks("docs/debugging.md", "prism")[0])
    test_commands_print_what_is_shown(shell, "docs/debugging.md")


def test_the_tutorial_quotes_its_model():
    quoted = (ROOT / "docs/tutorial.md").read_text().split("```")[1].strip().splitlines()
    assert set(quoted) <= set(map(str.strip, (ROOT / "examples/uplink/uplink.prism").read_text().splitlines()))


def test_a_sweep_and_exports_write_their_files(shell, tmp_path):
    sweep = next(block for block in blocks("docs/command-line.md", "sh") if "--csv" in block)
    shell(sweep + blocks("docs/export.md", "sh")[0])
    assert len((tmp_path / "arrival.csv").read_text().splitlines()) == 1 + 21 * 2
    assert "<svg" in (tmp_path / "arrival.svg").read_text() and "digraph" in (tmp_path / "robot.svg").read_text()
    assert "50.20226 to 56.77778" in shell("adaptcheck check robot.prism robot.props")


@pytest.mark.parametrize("site", ["sqlite"], indirect=True)
def test_a_first_job_by_curl_the_shell_grpc_and_python(shell, site):
    server = site.server()
    start, calls = blocks("docs/service.md", "sh")[0].split("\n", 1)
    assert start.startswith("adaptcheck serve &")
    output = shell(calls, server)
    assert '"state":"succeeded"' in output and output.count("0.97916") >= 2

    shell(blocks("docs/api.md", "sh")[0])
    assert shell(blocks("docs/api.md", "python")[0], server, [sys.executable]).startswith("0.97916")


@pytest.mark.parametrize("site", ["sqlite"], indirect=True)
def test_properties_and_sweeps_are_answered_on_a_model_with_their_names(shell, site, tmp_path):
    source = """mdp const double p = 0.5; const double q = 0.5; const int N = 1; const bool fixed = false;
      module m battery : [0..2]; [] battery=0 -> p:(battery'=1) + 1-p:(battery'=2); [] battery>0 -> true; endmodule
      rewards "energy" battery=0 : 1+p+q; endrewards rewards "time" battery=0 : 1; endrewards
      label "goal" = battery=1; label "ok" = battery=1; label "charged" = battery=2; label "done" = battery>0;"""
    (tmp_path / "model.prism").write_text(source)
    for page in ("docs/properties.md", "docs/trade-offs.md"):
        for properties in (ROOT / page).read_text().split("```")[1::2]:
            (tmp_path / "model.props").write_text(properties)
            assert json.loads(shell("adaptcheck check model.prism model.props --json"))["results"]
    server = site.server()
    bodies = [
        json.loads(line) | {"model": {"source": source}} for line in blocks("docs/service.md", "json")[0].splitlines()
    ]
    assert [server.post("/v1/sweeps?wait=60", body)["succeeded"] for body in bodies] == [303, 2]


@pytest.mark.parametrize("site", ["sqlite"], indirect=True)
def test_a_controller_from_python_and_from_java(shell, site, tmp_path):
    page = "docs/controllers.md"
    printed = shell(blocks(page, "python")[1], program=[sys.executable], PYTHONPATH=str(ROOT / "python/src"))
    assert printed.startswith("north\n0.9") and "controller_decide" in (tmp_path / "rover.c").read_text()
    assert f"It prints `{shell(blocks(page, 'sh')[0], site.server()).strip()}`." in (ROOT / page).read_text()
    assert blocks(page, "json")[0] == (ROOT / "examples/controllers/lamp.json").read_text()


def test_the_python_client(shell):
    paths = {"PYTHONPATH": str(ROOT / "python/src"), "MPLBACKEND": "agg"}
    assert shell(blocks("docs/python.md", "python")[0], program=[sys.executable], **paths).startswith("0.97916")
    assert "True []" in shell(blocks("docs/logs.md", "python")[0], program=[sys.executable], **paths)


def test_values_and_the_matrix_in_python(shell, tmp_path):
    printed = shell(
        blocks("docs/explicit.md", "python")[0], program=[sys.executable], PYTHONPATH=str(ROOT / "python/src")
    )
    assert printed.startswith("(6, 4) ") and (tmp_path / "pump.umb").exists()
    shell(blocks("docs/export.md", "sh")[1])
    assert "(2,false)=retire" in (tmp_path / "pump.strat").read_text()


def test_the_simulator_in_python(shell):
    for block in blocks("docs/simulation.md", "python"):
        assert "position" in shell(block, program=[sys.executable], PYTHONPATH=str(ROOT / "python/src"))


def test_the_page_on_searches_quotes_its_model_and_resumes_a_search(shell):
    assert blocks("docs/search.md", "prism")[0] in (ROOT / "examples/search/sender.prism").read_text()
    paths = {"PYTHONPATH": str(ROOT / "python/src"), "MPLBACKEND": "agg"}
    output = shell(blocks("docs/search.md", "python")[0], program=[sys.executable], **paths)
    assert output.splitlines()[-1].startswith("400 ")


def test_links_lead_somewhere():
    def anchors(page):
        headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
        return [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]

    pages = [ROOT / "README.md", *ROOT.glob("docs/*.md")]
    for page in pages:
        prose = re.sub(r"```.*?```|`[^`\n]*`", "", page.read_text(), flags=re.DOTALL)
        for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose):
            target = page.parent / path if path else page
            assert target.exists() and (not anchor or anchor in anchors(target)), f"{page.name}: {path}#{anchor}"
    assert [page.name for page in pages[1:] if f"(docs/{page.name}" not in pages[0].read_text()] == []
