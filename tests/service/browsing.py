"""What the tests of the web page do in it. ADAPTCHECK_SCREENSHOTS=FOLDER keeps a picture of each view."""

import json
import os
from pathlib import Path

from playwright.sync_api import expect

from harness import ROOT

EXAMPLES = json.loads((ROOT / "web/examples.json").read_text())
MARKUP = "<img src=x onerror=alert(1)>"

expect.set_options(timeout=60_000)


def look(page, name):
    """Every view must fit its window."""
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
    if folder := os.environ.get("ADAPTCHECK_SCREENSHOTS"):
        page.screenshot(path=Path(folder) / f"{name}.png", full_page=True)


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def box(page, name):
    return page.get_by_role("textbox", name=name, exact=True)


def choose(page, server, title):
    example = next(example for example in EXAMPLES if example["title"] == title)
    page.goto(server.url)
    # The page starts with an example, which would look as if the chosen one had arrived.
    page.get_by_label("Example").select_option("blank")
    page.get_by_label("Example").select_option(label=title)
    expect(box(page, "Properties")).to_have_value((ROOT / example["properties"]).read_text())
    expect(box(page, "Constants")).to_have_value(example.get("constants", ""))


def check(page, server, title):
    choose(page, server, title)
    press(page, "Check")
    expect(page.get_by_text("succeeded")).to_be_visible()


def paste(page, server, model, properties, constants=""):
    page.goto(server.url)
    page.get_by_label("Example").select_option("blank")
    for name, text in [("Model", model), ("Properties", properties), ("Constants", constants)]:
        box(page, name).fill(text)
    press(page, "Check")


def result(page, name):
    return page.locator(".result").filter(has=page.get_by_text(name, exact=True))


def open_witness(page, server, name):
    """Returns the witness as the server has it."""
    result(page, name).get_by_role("link").click()
    expect(page.get_by_role("button", name="Download CSV")).to_be_visible()
    return server.get(f"/v1/{page.url.partition('#/')[2]}/witness")


def column(page, table, number):
    return page.get_by_role("table", name=table, exact=True).locator(f"tbody td:nth-child({number})")


def downloaded(page, name):
    with page.expect_download() as download:
        press(page, f"Download {name}")
    return download.value.path().read_text()
