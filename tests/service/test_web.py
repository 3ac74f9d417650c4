"""The web page in headless Chromium: the editor, reports, witnesses, sweeps and lists."""

import csv
import io
import json
import re
import shutil
from itertools import pairwise
from pathlib import Path

import pytest
from playwright.sync_api import expect

from browsing import EXAMPLES, MARKUP, box, check, choose, column, downloaded, look, open_witness, paste, press, result
from conftest import new_site, running
from harness import ROOT, until
from models import ASSURED, CROSSING, FOREVER, LINE, WALK, huge, line, ring, saved_files, walk


@pytest.fixture(scope="module")
def server(request, tmp_path_factory):
    with new_site(request, tmp_path_factory.mktemp("web"), "sqlite") as site:
        yield site.server("--workers", 2)


@pytest.mark.parametrize(
    ("title", "name", "field"),
    [
        ("A sensor's uplink", "always_delivers", "action"),
        ("A delivery robot", "safe", "features"),
        ("Two networks that interact", "loses_a_file", "roles"),
        ("An autonomous vehicle", "weak", "mode"),
        ("A gas burner", "longest_leak", "zones"),
    ],
)
def test_from_an_example_to_its_witness(page, server, title, name, field):
    check(page, server, title)
    expect(result(page, name)).to_be_visible()
    expect(page.get_by_role("alert").filter(has_text=re.compile("."))).to_have_count(0)
    look(page, f"job-{field}")
    steps = open_witness(page, server, name)["steps"]
    current = page.locator("tr[aria-current=step]")
    assert any(step.get(field) for step in steps)
    for at, (before, step) in enumerate(pairwise(steps[:7]), 1):
        press(page, "Next →")
        expect(page.get_by_role("heading", name=f"State at step {at}")).to_be_visible()
        old, new = before["state"], step["state"]
        changed = {name for name in old | new if old.get(name) != new.get(name)}
        assert set(page.locator(".changed th").all_text_contents()) == changed
        beside = step.get(field) or []
        shown = current.inner_text() + page.locator(".state").inner_text()
        assert all(name.split(".")[-1] in shown for name in ([beside] if isinstance(beside, str) else beside))
        if "time" in step:
            assert float(current.locator("td").nth(1).inner_text()) == step["time"]
    look(page, f"witness-{field}")


def test_from_components_to_the_strategy_of_a_candidate(page, server):
    check(page, server, "Engines on a racetrack")
    expect(page.locator(".facts")).to_contain_text("Candidate weak")
    look(page, "job-components")
    strategies = open_witness(page, server, "weak suits")["strategies"]
    choices = [decision["choice"] for strategy in strategies for decision in strategy["decisions"]]
    assert any("instance" in choice for choice in choices)
    for text, choice in zip(column(page, "Decisions", 2).all_text_contents(), choices, strict=True):
        sent = [f"{name}={value}" for name, value in choice.get("values", {}).items()]
        assert all(word in text for word in [choice.get("instance", ""), choice["action"] or "", *sent])
    look(page, "witness-components")


def test_a_strategy_shows_the_times_of_its_decisions(page, server):
    check(page, server, "A probe that chooses in continuous time")
    decisions = open_witness(page, server, "in_time")["strategies"][0]["decisions"]
    for number, field in [(3, "from_time"), (4, "until_time")]:
        shown = column(page, "Decisions", number).all_text_contents()
        assert [float(text) for text in shown] == [decision[field] for decision in decisions]
    rows = list(csv.DictReader(io.StringIO(downloaded(page, "CSV"))))
    assert [float(row["until_time"]) for row in rows] == [decision["until_time"] for decision in decisions]
    look(page, "witness-times")


def test_the_strategy_of_a_game_shows_who_decides(page, server):
    paste(page, server, CROSSING, ASSURED, "p=0.7")
    open_witness(page, server, "assured")
    table = page.get_by_role("table", name="Decisions", exact=True)
    expect(table.get_by_role("cell", name="pilot", exact=True)).to_have_count(1)
    expect(table.get_by_role("cell", name="weather (reply)", exact=True)).to_have_count(1)


def test_every_example_is_served_and_accepted(server):
    def read(path):
        reply = server.call("GET", f"/{path}")
        assert reply.text == (ROOT / path).read_text()
        return reply.text

    for example in EXAMPLES:
        files = {Path(path).name: read(path) for path in example.get("includes", [])}
        model = {"name": Path(example["model"]).name, "source": read(example["model"]), "files": files}
        body = {"model": model, "properties": read(example["properties"])}
        if example["model"].startswith("examples/search/"):
            search = server.post("/v1/searches?wait=120", body | {"search": {"evaluations": 10}})
            assert (search["state"], search["progress"]["failed"]) == ("succeeded", 0)
            continue
        job = server.post("/v1/jobs?wait=120", body)
        assert [result["error"] for result in job["report"]["results"] if "error" in result] == []
    assert server.call("GET", "/web/missing.js").status == 404


def test_a_path_in_continuous_time_shows_its_rates(page, server):
    paste(page, server, "ctmc module m s:[0..2]; [] s=0 -> 3:(s'=1) + 1:(s'=2); endmodule", "E [ F s=1 ]")
    page.get_by_role("link", name="Show the path").first.click()
    expect(page.get_by_role("columnheader", name="Mean delay")).to_be_visible()
    expect(page.get_by_role("cell", name="0.25", exact=True)).to_be_visible()


def test_a_lasso_by_keyboard_and_as_files(page, server):
    page.goto(server.url)
    expect(box(page, "Model")).to_be_visible()
    page.get_by_label("Example").select_option("blank")
    box(page, "Model").fill("mdp module m x:[0..2]; [go] x<2 -> (x'=x+1); [back] x=2 -> (x'=1); endmodule")
    page.keyboard.press("Tab")
    page.keyboard.press("Tab")
    page.keyboard.type('"ends": A [ F x>2 ]')
    page.keyboard.press("Control+Enter")
    page.get_by_role("link", name="Show the lasso").press("Enter")
    page.get_by_role("button", name="Next").focus()
    for key, heading in [("End", "Back at step 1"), ("ArrowRight", "State at step 2"), ("Home", "State at step 0")]:
        page.keyboard.press(key)
        expect(page.get_by_role("heading", name=heading)).to_be_visible()
    expect(page.locator(".looping td:first-child")).to_have_text(["1", "2", "↩"])
    look(page, "lasso")

    assert json.loads(downloaded(page, "JSON")) == server.get(f"/v1/{page.url.partition('#/')[2]}/witness")
    rows = [[row[key] for key in ("step", "loop", "action", "x")] for row in csv_rows(downloaded(page, "CSV"))]
    assert rows == [
        ["0", "false", "", "0"],
        ["1", "true", "go", "1"],
        ["2", "true", "go", "2"],
        ["1", "true", "back", "1"],
    ]
    edges = re.findall(r's(\d) -> s(\d) \[label="(\w+)"', downloaded(page, "DOT"))
    assert edges == [("0", "1", "go"), ("1", "2", "go"), ("2", "1", "back")]


def csv_rows(text):
    return list(csv.DictReader(io.StringIO(text)))


def test_a_long_witness_is_loaded_on_request(page, server):
    job = server.post("/v1/jobs?wait=60", line(1500))
    page.goto(f"{server.url}/#/jobs/{job['id']}/results/0")
    assert len(csv_rows(downloaded(page, "CSV"))) == 1501
    press(page, "Load the rest")
    expect(page.get_by_text("step 0 of 1500")).to_be_visible()
    page.get_by_role("slider").press("End")
    expect(page.locator("tr[aria-current=step]")).to_contain_text("x=1500")


def test_configurations_sort_and_a_strategy_reads_as_rules(page, server):
    check(page, server, "A delivery robot")
    energy = result(page, "energy")
    values = column(energy, "Configurations", 2)
    for descending in (False, True):
        press(energy, "Value")
        shown = [float(text) for text in values.all_text_contents()]
        assert len(set(shown)) > 1 and shown == sorted(shown, reverse=descending)
    job = server.get(f"/v1/{page.url.partition('#/')[2]}")
    configurations = sorted(job["report"]["results"][0]["configurations"], key=lambda it: -it["value"])
    for text, it in zip(column(energy, "Configurations", 3).all_text_contents(), configurations, strict=True):
        lower, upper = json.loads(text)
        assert lower <= it["lower"] <= it["upper"] <= upper and upper - lower < 1e-3
    witness = open_witness(page, server, "energy")
    expect(column(page, "Adaptation logic", 1)).to_have_text([rule["condition"] for rule in witness["rules"]])
    assert len(csv_rows(downloaded(page, "CSV"))) == witness["size"]
    assert downloaded(page, "DOT").count("shape=ellipse") == witness["size"]
    look(page, "strategy")


def test_copies_differ_and_an_unreachable_goal_has_no_strategy_to_show(page, server):
    model = "mdp module a x:[0..1]; [] true -> (x'=1); endmodule module b = a [ x=y ] endmodule"
    paste(page, server, model, '"copy": Pmax=? [ X y=1 ]; "never": Pmax=? [ F x=2 ]; "all": filter(printall, x);')
    expect(result(page, "never")).to_contain_text("The goal is unreachable")
    expect(result(page, "never").get_by_role("link")).to_have_count(0)
    expect(column(result(page, "all"), "States", 3)).to_have_count(4)
    open_witness(page, server, "copy")
    expect(column(page, "Decisions", 2)).to_have_text(["b · choice 1 · line 1"])


def test_a_wrong_model_is_explained(page, server):
    counter = "mdp\nmodule m\nx : [0..3];\n[up] x < 2 -> (x'=x+1);\nendmodule"
    paste(page, server, counter.replace("x < 2", "y < 2").replace("x+1", "z+1"), "", "")
    expect(page.get_by_role("alert")).to_contain_text(["unknown name `y`", "unknown name `z`"])
    paste(page, server, counter, "", "")
    expect(page.locator(".commands")).to_contain_text("`x < 2` is false (x=2)")
    look(page, "deadlock")
    paste(page, server, counter.replace("x < 2", "true"), "", "")
    page.get_by_text("A shortest path to the error.").click()
    expect(page.locator("details ol li")).to_have_text(["x=0", "[up] x=1", "[up] x=2", "[up] x=3"])
    look(page, "error-path")


def test_an_error_marks_its_line(page, server):
    paste(page, server, WALK.replace("x>0", "y>0"), "P=? [ F x=N ]", "N=4")
    expect(page.get_by_role("alert")).to_contain_text("model.prism:5:6")
    expect(page.locator(".model .mark")).to_have_attribute("data-line", "5")
    expect(box(page, "Model")).to_be_focused()
    assert box(page, "Model").evaluate("area => area.selectionStart") == WALK.index("x>0")
    look(page, "error")

    # A bad property fails alone. The report quotes it, and the editor marks it.
    paste(page, server, WALK, "P=? [ F x=N ];\nP=? [ F nowhere ];", "N=4")
    expect(page.locator(".answer b")).to_have_text("0.25")
    expect(page.locator("mark")).to_have_text("nowhere")
    look(page, "property-error")
    page.get_by_role("link", name="Edit").click()
    expect(page.locator(".mark")).to_have_attribute("data-line", "2")
    expect(box(page, "Properties")).to_be_focused()
    box(page, "Constants").fill("N")
    press(page, "Check")
    expect(page.get_by_role("alert")).to_contain_text("NAME=VALUE")
    page.reload()
    expect(box(page, "Model")).to_have_value(WALK)
    box(page, "Properties").fill("P=? [ F x=0 ]")
    page.get_by_label("Example").select_option(label="A gas burner")
    press(page, "Bring back my text")
    expect(box(page, "Model")).to_have_value(WALK)


def test_a_failed_job_and_a_warning_explain_themselves(page, server):
    job = server.post("/v1/jobs?wait=60", huge(max_states=100))
    page.goto(f"{server.url}/#/jobs/{job['id']}")
    expect(page.locator("main .notice")).to_contain_text(job["error"]["message"])
    look(page, "failed")

    paste(page, server, LINE, "", "N=2")
    expect(page.locator("main .notice")).to_contain_text("deadlock")
    look(page, "warning")
    page.get_by_role("link", name="Show the path").click()
    expect(column(page, "Steps", 3)).to_have_text(["x=0", "x=1", "x=2"])


def test_files_are_opened_with_their_includes(page, server):
    page.goto(server.url)
    names = ["bank.rbl", "bank.props", "family.rbl"]
    page.locator("input[type=file]").set_input_files([ROOT / "examples/roles/banking" / name for name in names])
    expect(box(page, "File name")).to_have_value("family.rbl")
    look(page, "includes")
    press(page, "Check")
    expect(column(result(page, "least_fees"), "Configurations", 1)).to_have_count(2)
    look(page, "instances")


def test_files_are_opened_in_any_encoding(page, server, tmp_path):
    page.goto(server.url)
    for number, (text, saved) in enumerate(saved_files()):
        (tmp_path / f"{number}.PM").write_bytes(saved)
        page.locator("input[type=file]").set_input_files(tmp_path / f"{number}.PM")
        expect(box(page, "File name")).to_have_value(f"{number}.PM")
        expect(box(page, "Model")).to_have_value(text)


def test_only_some_properties_are_checked_with_every_digit_of_a_constant(page, server):
    page.goto(server.url)
    page.get_by_label("Example").select_option("blank")
    properties = 'const double p; "first": false; "above, just": p > 0.1; "last": false'
    box(page, "Only").fill('"above, just", 3')
    for name, text in [("Model", WALK), ("Properties", properties), ("Constants", f"N=2, p=0.1{'0' * 23}1")]:
        box(page, name).fill(text)
    press(page, "Check")
    expect(result(page, "above, just")).to_contain_text("true")
    expect(page.locator(".result")).to_have_count(2)
    page.goto(f"{page.url}/edit")
    expect(box(page, "Only")).to_have_value('"above, just", 3')


def test_the_text_tells_the_language_of_a_file_without_an_extension(page, server, tmp_path):
    shutil.copy(ROOT / "examples/adaptability/atv.sb", tmp_path / "vehicle")
    page.goto(server.url)
    page.locator("input[type=file]").set_input_files([tmp_path / "vehicle", ROOT / "examples/adaptability/atv.props"])
    expect(box(page, "File name")).to_have_value("vehicle")
    press(page, "Check")
    expect(result(page, "weak")).to_contain_text("true")


def test_every_state_of_running_work_can_be_shown(page, server):
    """The server is in these states too briefly to be caught, so its answers are replayed."""
    job = server.post("/v1/jobs?wait=60", walk(4))
    unfinished = job | {"state": "running", "report": None, "finished_at": None}
    progress = {"phase": "exploring", "states": 0, "transitions": 0, "iterations": 0, "seconds": 0}
    states = [
        unfinished | {"state": "queued", "started_at": None},
        unfinished,
        *(unfinished | {"progress": progress | {"answered": a, "properties": b}} for a in (0, 2) for b in (0, 1, 2)),
        unfinished | {"state": "queued"},
    ]
    # The last of them breaks off in the middle, as when the server is killed.
    bodies = iter([*map(json.dumps, states), '{"id": '])

    def replay(route):
        body = next(bodies, None)
        route.fulfill(body=body, content_type="application/json") if body else route.continue_()

    page.route(re.compile(rf"/v1/jobs/{job['id']}\?"), replay)
    page.goto(f"{server.url}/#/jobs/{job['id']}")
    expect(page.locator(".answer b")).to_have_text("0.25")


def test_a_sweep_is_plotted_and_can_be_edited(page, server):
    paste(page, server, WALK, '"win": P=? [ F x=N ]', "N=[0, 2, 4, 5]")
    expect(column(page, "Points", 2).locator("b")).to_have_text(["0.5", "0.25", "0.2"])
    expect(page.locator(".chart .dot")).to_have_text(["N=2: 0.5", "N=4: 0.25", "N=5: 0.2"])
    expect(page.get_by_role("button", name="Run the failed")).to_be_visible()
    assert {row["N"] for row in csv_rows(downloaded(page, "CSV"))} == {"0", "2", "4", "5"}
    look(page, "sweep-failures")
    page.get_by_role("link", name="Edit").click()
    expect(box(page, "Constants")).to_have_value("N=[0, 2, 4, 5]")

    check(page, server, "The uplink: a sweep")
    lines = page.get_by_role("img", name="delivery over").locator(".line")
    expect(lines).to_have_count(3)
    look(page, "sweep")
    page.get_by_label("Horizontal axis").select_option("SLOTS")
    expect(lines).to_have_count(12)


def test_fronts_and_regions_are_plotted(page, server):
    check(page, server, "The uplink: a trade-off and regions")
    front, partition, _ = server.get(f"/v1/{page.url.partition('#/')[2]}")["report"]["results"]
    expect(page.get_by_role("img", name="Pareto front").locator(".dot")).to_have_count(len(front["points"]))
    expect(page.get_by_role("table", name="Points of the front").locator("th")).to_have_text(front["objectives"])
    drawn = [path.get_attribute("d").count("Z") for path in page.locator(".region").all()]
    assert drawn == [sum(it["verdict"] is verdict for it in partition["regions"]) for verdict in (True, False, None)]
    expect(result(page, "worst_channel")).to_contain_text("Attained at fade=0.4, reach=0.5")
    look(page, "front-and-regions")

    # The product of three parameters is high enough only where the third is high.
    commands = "".join(f"[] s={at} -> {name}:(s'=s+1) + 1-{name}:(s'=4); " for at, name in enumerate("pqr"))
    model = f"dtmc const double p; const double q; const double r; module m s:[0..4]; {commands}endmodule"
    paste(page, server, model, "partition(P>=0.5 [ F s=3 ], 0.1<=p<=0.9, 0.1<=q<=0.9, 0.1<=r<=0.9)")
    for key, drawn in [("Home", "^$"), ("End", "Z")]:
        page.get_by_role("slider", name="r").press(key)
        expect(page.locator(".region").first).to_have_attribute("d", re.compile(drawn))
    look(page, "slice")


def test_the_list_follows_work_and_cancels_it(page, server):
    page.goto(f"{server.url}/#/work")
    job = running(server, ring(FOREVER))
    entry = page.get_by_role("row").filter(has=page.locator(f"a[href$='{job}']"))
    expect(entry).to_contain_text("101 states")
    sweep = server.post("/v1/sweeps", ring([1, FOREVER, 2]))["id"]
    expect(page.locator(f"a[href$='{sweep}']")).to_be_visible()
    look(page, "list")
    entry.get_by_role("button", name="Cancel").click()
    expect(entry).to_contain_text("cancelled")
    assert server.get(f"/v1/jobs/{job}")["state"] == "cancelled"

    page.locator(f"a[href$='{sweep}']").click()
    expect(column(page, "Points", 1)).to_have_text(["1", "2"])
    look(page, "running")
    press(page, "Cancel")
    expect(page.get_by_text("cancelled")).to_be_visible()
    page.context.grant_permissions(["clipboard-read", "clipboard-write"])
    press(page, "Copy link")
    expect(page.get_by_text("Copied")).to_be_visible()
    assert page.evaluate("navigator.clipboard.readText()") == f"{server.url}/#/sweeps/{sweep}"


@pytest.mark.parametrize("site", ["sqlite"], indirect=True)
def test_a_shared_link_asks_for_a_token(page, site):
    token = site.token("ada")
    server = site.server("--workers", 1)
    server.token = token
    job = server.post("/v1/jobs?wait=60", walk(8))
    page.goto(f"{server.url}/#/jobs/{job['id']}")
    expect(page.get_by_role("dialog")).to_contain_text("needs a token")
    look(page, "token")
    page.keyboard.type("wrong\n")
    expect(page.get_by_role("dialog")).to_contain_text("unknown, revoked or expired")
    page.keyboard.type(f"{token}\n")
    expect(page.locator(".answer b")).to_have_text("0.125")
    paste(page, server, LINE, "A [ G x<N ]", "N=2")
    page.get_by_role("link", name="Show the path").first.click()
    assert json.loads(downloaded(page, "JSON"))["size"] == 3


def test_text_stays_text(page, server):
    policy = server.call("GET", "/").headers["content-security-policy"]
    assert "default-src 'none'" in policy and "trusted-types 'none'" in policy and "unsafe" not in policy
    model = {"name": f"{MARKUP}.prism", "source": LINE.replace("x+1);", f"x+1); // {MARKUP}")}
    body = line(2, f'"{MARKUP}": A [ G x<N ];\nPmax=? [ F "no {MARKUP}" ]') | {"model": model}
    job = server.post("/v1/jobs?wait=60", body)["id"]
    for view in ["work", f"jobs/{job}", f"jobs/{job}/results/0", f"jobs/{job}/edit"]:
        page.goto("about:blank")
        page.goto(f"{server.url}/#/{view}")
        expect(page.locator("main")).to_contain_text(MARKUP)
        expect(page.locator("main img")).to_have_count(0)

    witness = {"steps": [{"state": {"x": -1}}, {"state": {"x": 0}, "action": '=1+"\\'}]}
    convert = "async it => { const { toCsv, toDot } = await import('./web/export.js'); return [toCsv(it), toDot(it)] }"
    table, graph = page.evaluate(convert, witness)
    assert [(row["action"], row["x"]) for row in csv_rows(table)] == [("", "-1"), ("'=1+\"\\", "0")]
    assert r'[label="=1+\"\\"]' in graph


def test_a_narrow_screen(page, server):
    page.set_viewport_size({"width": 360, "height": 700})
    page.emulate_media(color_scheme="dark")
    choose(page, server, "A delivery robot")
    look(page, "narrow-editor")
    press(page, "Check")
    expect(result(page, "safe")).to_be_visible()
    look(page, "narrow-job")
    open_witness(page, server, "safe")
    look(page, "narrow-witness")
    check(page, server, "The uplink: a sweep")
    expect(column(page, "Points", 1)).to_have_count(36)
    look(page, "narrow-sweep")
    page.get_by_role("link", name="Jobs and sweeps").click()
    expect(page.get_by_role("link", name="robot.profeat").first).to_be_visible()
    look(page, "narrow-list")


@pytest.mark.parametrize("site", ["sqlite"], indirect=True)
def test_an_administrator_steers_the_cluster(page, site):
    server = site.server("--workers", 1)
    server.token = site.token("ann")
    job = running(server, ring(FOREVER) | {"labels": {"note": MARKUP}})
    server.post("/v1/jobs", walk(2))
    page.goto(f"{server.url}/#/admin")
    page.get_by_label("Your token").fill(server.token)
    press(page, "Save")
    expect(page.get_by_role("alert")).to_contain_text("--admin")
    server.token = site.token("root", "--admin")
    press(page, "Token")
    page.get_by_label("Your token").fill(server.token)
    press(page, "Save")
    expect(page.get_by_role("table", name="Workers")).to_contain_text("annring.prism")
    jobs = page.get_by_role("table", name="Jobs")
    expect(jobs).to_contain_text("walk.prism")
    box(page, "Label").fill("note")
    press(page, "Filter")
    expect(jobs).not_to_contain_text("walk.prism")
    expect(jobs).to_contain_text(MARKUP)
    box(page, "Owner").fill("ann")
    page.get_by_label("Slots").fill("3")
    (worker,) = server.get("/v1/admin/cluster")["workers"]
    for name in ["Set cap", "Pause the queue", "Pause ann", f"Drain {worker['name']}"]:
        press(page, name)
    for name in ["Resume the queue", "Resume ann", f"Undrain {worker['name']}"]:
        expect(page.get_by_role("button", name=name)).to_be_visible()
    look(page, "admin")
    assert server.get("/v1/admin/cluster")["owners"][0]["max_slots"] == 3
    press(page, "Cancel ring.prism")
    assert until(lambda: server.get("/v1/admin/jobs?state=cancelled")["jobs"])[0]["id"] == job
    # The view would go on polling while the server stops.
    page.goto("about:blank")


def test_work_gets_a_priority_and_labels_and_is_retried_under_new_limits(page, server):
    page.goto(server.url)
    page.get_by_label("Example").select_option("blank")
    box(page, "Model").fill(WALK)
    box(page, "Properties").fill("P=? [ F x=N ]")
    box(page, "Constants").fill("N=[3, 60]")
    page.get_by_label("Engine").select_option("sparse")
    for label, text in [("Most states", "10"), ("Priority", "3"), ("Labels", "paper = seams, draft")]:
        page.get_by_label(label).fill(text)
    press(page, "Check")
    page.get_by_label("New most states").fill("100")
    route = f"/v1/sweeps/{page.url.rpartition('/')[2]}"
    sweep = server.get(route)
    assert (sweep["priority"], sweep["labels"], sweep["failed"]) == (3, {"paper": "seams", "draft": ""}, 1)
    look(page, "retry")
    press(page, "Run the failed and missing points")
    until(lambda: server.get(route)["succeeded"] == 2)
