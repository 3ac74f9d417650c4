"""SCHEMATHESIS_EXAMPLES=500 runs a longer version."""

import os
import subprocess
import sys

from harness import ENVIRONMENT
from models import line, walk
from searches import example

CHECKS = "not_a_server_error,status_code_conformance,content_type_conformance,response_schema_conformance"


def test_schemathesis_finds_no_server_error_or_schema_mismatch(site, tmp_path):
    # A generated request may ask for 2^63 simulated runs.
    server, examples = site.server("--max-time", "2s"), os.environ.get("SCHEMATHESIS_EXAMPLES")

    def fuzz(*arguments):
        command = [sys.executable, "-m", "schemathesis.cli", "run", f"{server.url}/openapi.json", "--checks", CHECKS]
        # Neither chance nor the machine's speed may decide the short version.
        command += ["--suppress-health-check", "all", "--request-timeout", "400"] + (
            [] if examples else ["--seed", "1"]
        )
        done = subprocess.run([*command, *arguments], cwd=tmp_path, env=ENVIRONMENT, timeout=3600, check=False)
        assert done.returncode == 0

    fuzz("--exclude-path-regex", "/v1/admin/", "--max-examples", examples or "10")

    # Random ids name nothing, so these runs hold real reports, witnesses and points against the schema.
    job = server.post("/v1/jobs?wait=60", line(5) | {"queries": ["P=? [ F"]})["id"]
    sweep = server.post("/v1/sweeps?wait=60", walk([0, 2, 3]))["id"]
    search = server.post("/v1/searches?wait=60", example("radio.templ", "radio.props"))["id"]
    for prefix, work in [("/v1/jobs/", job), ("/v1/sweeps/", sweep), ("/v1/searches/", search)]:
        (tmp_path / "schemathesis.toml").write_text(f'[parameters]\n"path.id" = "{work}"\n"path.index" = 0\n')
        fuzz("--include-path-regex", prefix, "--exclude-method", "DELETE", "--phases", "fuzzing", "--max-examples", "3")

    # These come last, since they may pause the queue.
    fuzz("--include-path-regex", "/v1/admin/", "--phases", "fuzzing", "--max-examples", examples or "10")


def test_a_value_has_its_schema(site):
    schemas = site.server().get("/openapi.json")["components"]["schemas"]
    assert schemas["Configuration"]["properties"]["value"]["$ref"] == "#/components/schemas/Value"
    assert {"type": "boolean"} in schemas["Value"]["anyOf"] and "{}" not in str(schemas)
