"""The searches that the tests submit, and what the command line makes of them."""

import json
from typing import Any

from harness import ROOT, run

FOLDER = ROOT / "examples/search"
Json = dict[str, Any]


def example(model: str, properties: str, **search: object) -> Json:
    return {
        "model": {"name": model, "source": (FOLDER / model).read_text()},
        "properties": (FOLDER / properties).read_text(),
        "properties_name": properties,
        "constants": {},
        "search": search,
    }


def front_by_command(body: Json) -> Json:
    settings = [(name, value if isinstance(value, list) else [value]) for name, value in body["search"].items()]
    flags = [f"--{name}={value}" for name, values in settings for value in values]
    files = [FOLDER / body["model"]["name"], FOLDER / body["properties_name"]]
    return dict(json.loads(run("search", *files, *flags, "--json", "--threads", 1).stdout))


def essence(front: Json) -> Json:
    """All of a front but the times."""
    return front | {"designs": [(design["constants"], design["values"]) for design in front["designs"]]}
