"""What the web page shows and offers beyond a plain check: exports, fractions, estimates, searches and controllers."""

import json
import re
from pathlib import Path

import pytest
from playwright.sync_api import expect

from browsing import MARKUP, choose, look, press, result
from harness import ROOT
from models import walk

pytestmark = pytest.mark.parametrize("server", ["sqlite"], indirect=True, scope="module")


def test_a_finished_job_is_downloaded_as_prism(page, server):
    page.goto(f"{server.url}/#/jobs/{server.post('/v1/jobs?wait=60', walk(6))['id']}")
    with page.expect_download() as saved:
        press(page, "Download as PRISM")
    assert "x : [0..6] init 1;" in Path(saved.value.path()).read_text()


def test_explicit_files_are_opened_together_and_their_values_downloaded(page, server):
    page.goto(server.url)
    page.locator("input[type=file]").set_input_files(sorted((ROOT / "examples/explicit").iterdir()))
    expect(page.get_by_label("File name")).to_have_value("pump.tra")
    press(page, "Check")
    with page.expect_download() as saved:
        press(page, "Download the value of every state")
    assert Path(saved.value.path()).read_text().startswith("wear,retired,property,value")
    with page.expect_download() as saved:
        press(page, "Download as UMB")
    page.goto(server.url)
    archive = {"name": "pump.umb", "mimeType": "application/gzip", "buffer": Path(saved.value.path()).read_bytes()}
    page.locator("input[type=file]").set_input_files([archive])
    expect(page.get_by_label("File name")).to_have_value("pump.umb")
    press(page, "Check")
    expect(page.get_by_text("0.078").first).to_be_visible()


def test_a_statistical_result_shows_its_confidence(page, server):
    properties = '"win": P=? [ F x=N ]; "time": T=? [ F x=0 | x=N ];'
    job = server.post("/v1/jobs?wait=60", walk(4, engine="statistical", error=0.05) | {"properties": properties})
    page.goto(f"{server.url}/#/jobs/{job['id']}")
    expect(result(page, "win")).to_contain_text(re.compile(r"\[0\.\d+, 0\.\d+\] at 99% confidence, [\d,]+ runs"))
    expect(result(page, "time")).to_contain_text("The interval assumes that")
    expect(page.locator(".facts")).not_to_contain_text("States")
    look(page, "job-statistical")


def test_fractions_and_a_closed_form(page, server):
    choose(page, server, "A link: conditions, a quantile and a closed form")
    page.get_by_label("Numbers").select_option("as fractions")
    press(page, "Check")
    expect(result(page, "delivered")).to_contain_text("36/41")
    formula = page.get_by_role("region", name="The closed form")
    expect(formula).to_have_text("p*q / (1 - p + p*q)")
    page.get_by_label("Written in").select_option("C")
    expect(formula).to_contain_text("double closed_form(double p, double q)")
    look(page, "exact")


def test_estimates_and_violations_are_shown(page, server):
    pump, log = (ROOT / "examples/logs" / name for name in ("pump.prism", "pump.csv"))
    body = {"model": {"source": pump.read_text()}, "queries": ['P=? [ F<=24 "broken" ]']}
    estimate = {"logs": [{"source": log.read_text()}], "unknown": ["wear", "breakdown"]}
    page.goto(f"{server.url}/#/jobs/{server.post('/v1/jobs', body | {'operation': {'estimate': estimate}})['id']}")
    expect(page.get_by_role("table", name="Estimates")).to_contain_text("breakdown")
    expect(page.get_by_text(re.compile("Matters most breakdown moves it by"))).to_be_visible()
    look(page, "estimates")
    monitor = {"log": {"source": f"action,condition\n,0\n{MARKUP},1\n"}}
    page.goto(f"{server.url}/#/jobs/{server.post('/v1/jobs', body | {'operation': {'monitor': monitor}})['id']}")
    expect(page.get_by_role("table", name="Violations")).to_contain_text(MARKUP)
    look(page, "violations")


def test_a_point_of_a_front_leads_to_its_design_and_to_a_job(page, server):
    choose(page, server, "Services to choose: a search")
    page.get_by_label("Most designs").fill("60")
    press(page, "Search")
    expect(page.get_by_text("60 designs checked")).to_be_visible()
    page.get_by_label("Most designs in all").fill("90")
    press(page, "Resume")
    expect(page.get_by_text("90 designs checked")).to_be_visible()
    expect(page.get_by_label("Most designs in all")).to_be_visible()
    front = server.get(f"/v1/{page.url.partition('#/')[2]}/front")
    expect(page.locator("circle.dot")).to_have_count(len(front["designs"]))
    page.locator("circle.dot").last.click()
    design = page.get_by_role("region", name="Design")
    expect(design).to_contain_text(f"patience={front['designs'][-1]['constants']['patience']:g}")
    look(page, "search")
    press(page, "Check this design")
    page.wait_for_url("**/#/jobs/*")
    report = server.get(f"/v1/{page.url.partition('#/')[2]}?wait=60")["report"]
    assert report["results"][0]["value"] == pytest.approx(front["designs"][-1]["values"][0])


def test_a_controller_and_a_shield_are_downloaded(page, server):
    model = {"source": (ROOT / "examples/controllers/ledge.prism").read_text()}
    job = server.post("/v1/jobs?wait=60", {"model": model, "properties": 'Pmax>=1 [ G !"fallen" ]'})
    page.goto(f"{server.url}/#/jobs/{job['id']}")
    with page.expect_download() as saved:
        press(page, "Download the controller")
    assert "class Controller" in Path(saved.value.path()).read_text()
    page.get_by_label("Controller in").select_option("JSON")
    look(page, "controller")
    with page.expect_download() as saved:
        press(page, "Download the shield")
    assert json.loads(Path(saved.value.path()).read_text())["shield"]
