"""Explicit files on the command line and over REST."""

import base64
import shutil

import pytest

from harness import ROOT, run

PUMP = ROOT / "examples/explicit/pump.tra"


def test_an_export_overwrites_no_input_and_warns_of_stale_files(tmp_path):
    shutil.copytree(PUMP.parent, tmp_path, dirs_exist_ok=True)
    refused = run("export", tmp_path / "pump.tra", "-o", tmp_path / "pump.txt", "--format", "tra")
    assert refused.returncode == 2 and "pump.sta" in refused.stderr and not (tmp_path / "pump.txt").exists()
    (tmp_path / "plain.prism").write_text("dtmc module m b : bool; endmodule")
    done = run("export", tmp_path / "plain.prism", "-o", tmp_path / "pump.tra")
    assert done.returncode == 0 and "pump.trew is no part of this export" in done.stderr


def test_a_property_without_values_changes_the_exit_status(tmp_path):
    front = 'multi(Pmax=? [ F "broken" ], Pmax=? [ G wear<2 ])'
    done = run("check", PUMP, "-p", "retired", "-p", front, "--values", tmp_path / "values.csv", "--json")
    assert done.returncode == 2 and "lack this property" in done.stdout
    assert (tmp_path / "values.csv").read_text().splitlines()[-1] == "2,true,retired,true,,"


@pytest.mark.parametrize("site", ["sqlite"], indirect=True)
def test_an_archive_is_sent_as_bytes_or_as_its_base64(site, tmp_path):
    assert run("export", PUMP, "-o", tmp_path / "pump.umb").returncode == 0
    encoded, server = base64.b64encode((tmp_path / "pump.umb").read_bytes()).decode(), site.server()
    for model in ({"name": "pump.umb", "source": {"base64": encoded}}, {"name": "pump", "source": encoded}):
        body = {"model": model, "properties": "wear=2", "operation": {"values": {}}}
        job = server.post("/v1/jobs?wait=60", body)
        assert job["report"]["model"]["language"] == "explicit"
        assert len(server.call("GET", f"/v1/jobs/{job['id']}/files/values.csv").text.splitlines()) == 5
