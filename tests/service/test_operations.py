"""Jobs that write files, jobs derived from others, and calls that are not queued."""

from conftest import on_both_stores
from harness import run
from models import WALK, walk

EXPORT = {"export": {"format": "prism", "properties": True}}


def test_a_derived_job_writes_what_the_command_line_does(server, tmp_path):
    checked = server.post("/v1/jobs?wait=60", walk(7))
    assert "files" not in checked
    (tmp_path / "walk.prism").write_text(WALK)
    expected = run("export", tmp_path / "walk.prism", "-c", "N=7").stdout
    for is_cached in (False, True):
        job = server.post(f"/v1/jobs/{checked['id']}/derive?wait=60", EXPORT)
        assert (job["state"], job["operation"], job["report"], job["cached"]) == (
            "succeeded",
            "export",
            None,
            is_cached,
        )
        assert [file["name"] for file in job["files"]] == ["model.prism", "model.props"]
        reply = server.call("GET", f"/v1/jobs/{job['id']}/files/model.prism")
        assert (reply.text, job["files"][0]["bytes"]) == (expected, len(expected))
        assert reply.headers["content-disposition"] == 'attachment; filename="model.prism"'
    assert server.call("GET", f"/v1/jobs/{job['id']}/files/other").status == 404
    assert server.get(f"/v1/jobs/{job['id']}/request")["operation"]["export"]["properties"]


def test_a_file_of_several_parts_arrives_whole(server):
    job = server.post("/v1/jobs?wait=120", walk(20_000) | {"operation": {"export": {"format": "dot"}}})
    text = server.call("GET", f"/v1/jobs/{job['id']}/files/model.dot").text
    assert len(text.encode()) == job["files"][0]["bytes"] > 1 << 20
    assert text.startswith("digraph") and text.endswith("}\n")


@on_both_stores
def test_files_are_limited_and_belong_to_their_owner(site):
    ann, bob = site.token("ann"), site.token("bob")
    server = site.server("--workers", 1, "--max-output", "2kB")
    server.token = ann
    large = server.post("/v1/jobs?wait=60", walk(500) | {"operation": {"export": {"format": "dot"}}})
    assert (large["state"], large["error"]["code"]) == ("failed", "output_limit")
    small = f"/v1/jobs/{server.post('/v1/jobs?wait=60', walk(5) | {'operation': EXPORT})['id']}"
    assert server.call("GET", f"{small}/files/model.prism").status == 200
    server.token = bob
    assert server.call("GET", f"{small}/files/model.prism").status == 404
    assert server.call("POST", f"{small}/derive", EXPORT).status == 404


def test_a_sweep_and_an_unknown_operation_are_refused(server):
    sweep = walk(5) | {"constants": {"N": [5, 6]}, "operation": EXPORT}
    assert server.call("POST", "/v1/sweeps", sweep).json["error"]["code"] == "invalid_sweep"
    assert server.call("POST", "/v1/jobs", walk(5) | {"operation": {"paint": {}}}).status == 422


def test_validation_names_the_mistake_and_stores_nothing(server):
    before = server.get("/v1/jobs")["jobs"]
    assert server.post("/v1/validate", walk(5))["error"] is None
    error = server.post("/v1/validate", walk(5) | {"model": {"source": WALK.replace("x>0", "y>0")}})["error"]
    assert (error["code"], error["line"]) == ("unknown_name", 5)
    assert server.get("/v1/jobs")["jobs"] == before
