"""The administrator's view, tokens that end, priorities and labels."""

import json

import pytest

from conftest import on_both_stores, running
from harness import Client, run, until
from models import FOREVER, WALK, ring, walk

on_sqlite = pytest.mark.parametrize("site", ["sqlite"], indirect=True)


def shell(client, *arguments):
    done = run(*arguments, ADAPTCHECK_URL=client.url, ADAPTCHECK_TOKEN=client.token or "")
    assert done.returncode == 0, done.stderr
    return done.stdout


@on_both_stores
def test_an_administrator_sees_and_steers_all_owners_work(site):
    url = site.server("--workers", 1).url
    root, ann, bob = (Client(url, site.token(*each)) for each in [("root", "--admin"), ("ann",), ("bob",)])
    done = ann.post("/v1/jobs?wait=60", walk(2))["id"]
    long = running(ann, ring(FOREVER))
    shell(root, "admin", "pause", "bob")
    waiting = bob.post("/v1/sweeps", walk([2, 3]))["id"]

    cluster = json.loads(shell(root, "admin", "status", "--json"))
    (worker,) = cluster["workers"]
    assert [(task["id"], task["owner"], task["name"]) for task in worker["running"]] == [(long, "ann", "ring.prism")]
    owners = [(owner["name"], owner["paused"], owner["running"], owner["waiting"]) for owner in cluster["owners"]]
    assert owners == [("ann", False, 1, 0), ("bob", True, 0, 2)]
    assert long in shell(root, "admin", "status")
    assert [line.split()[::3] for line in shell(root, "admin", "jobs").splitlines()] == [[long, "ann"], [done, "ann"]]
    assert shell(root, "admin", "jobs", "--sweeps", "--owner", "ann") == ""
    # Steering gives no access to models and results.
    assert root.call("GET", f"/v1/jobs/{done}").status == 404
    assert root.post(f"/v1/admin/jobs/{done}/cancel")["report"] is None

    assert "draining" in shell(root, "admin", "drain", worker["name"])
    assert "paused." in shell(root, "admin", "pause")
    assert shell(root, "admin", "cancel", long) == "cancelled\n"
    for undo in [("resume",), ("drain", worker["name"], "--undo"), ("resume", "bob")]:
        assert bob.get(f"/v1/sweeps/{waiting}?wait=0.2")["state"] == "queued"
        shell(root, "admin", *undo)
    assert bob.get(f"/v1/sweeps/{waiting}?wait=60")["succeeded"] == 2
    for slots, cap in [(1, 1), (0, None)]:
        shell(root, "admin", "cap", "bob", slots)
        assert root.get("/v1/admin/cluster")["owners"][1]["max_slots"] == cap

    for client in (root, ann, Client(url)):
        metrics = client.call("GET", "/metrics").text
        assert 'adaptcheck_workers{state="active"} 1' in metrics and 'crashes_total{cause="process"} 0' in metrics
        assert ('owner_slot_seconds_total{owner="ann"}' in metrics) == ("owner=" in metrics) == (client is root)


@on_sqlite
def test_only_administrators_reach_the_admin_routes(site):
    def statuses(client):
        job = client.post("/v1/jobs", walk(2))["id"]
        paths = client.get("/openapi.json")["paths"]
        calls = [(method, path) for path in paths if "/admin/" in path for method in paths[path]]
        return [client.call(method.upper(), path.replace("{id}", job)).status for method, path in calls]

    assert statuses(site.server("--workers", 0, "--allow-anonymous")) == [403] * 10
    server = site.server("--workers", 0)
    assert 403 not in statuses(server)
    assert statuses(Client(server.url, site.token("ann"))) == [403] * 10


@on_sqlite
def test_the_calls_of_a_revoked_or_expired_token_end(site):
    server = site.server("--workers", 0)
    revoked = Client(server.url, site.token("ann"))
    route = f"/v1/jobs/{revoked.post('/v1/jobs', walk(2))['id']}"
    with revoked.open("GET", f"{route}/events") as events:
        assert events.readline() == b"event: progress\n"
        run("token", "revoke", revoked.token.split("_")[1], "--database", site.database)
        expiring = Client(server.url, site.token("ann", "--expires", "2s"))
        assert expiring.call("GET", f"{route}?wait=200").status == 401
        assert b"unauthenticated" in events.read().split(b"event: problem")[1]
    listed = run("token", "list", "--database", site.database).stdout.splitlines()
    assert [line.split()[1] for line in listed] == ["revoked", "expired"]
    assert "needs a unit" in run("token", "create", "ann", "--expires", "30", "--database", site.database).stderr


@on_both_stores
def test_token_create_names_its_store(site):
    done = run("token", "create", "ann", "--database", site.database, PGPASSWORD="secret")
    assert done.stdout.startswith("adaptcheck_") and done.stdout.count("\n") == 1
    assert site.database.rpartition("/")[2] in done.stderr and "secret" not in done.stderr


@on_both_stores
def test_work_is_found_by_its_labels(site):
    server = site.server("--workers", 1)
    labelled = [{"paper": "seams", "run": "1"}, {"paper": "50% 'ü'=_"}, {"Paper": "seams"}, {}]
    jobs = [server.post("/v1/jobs?wait=60", walk(2) | {"labels": labels}) for labels in labelled]
    assert [(job["labels"], job["cached"]) for job in jobs] == [(labels, labels != labelled[0]) for labels in labelled]
    for filters, expected in [
        (["paper"], [1, 0]),
        (["paper=seams"], [0]),
        (["paper=seams", "run=2"], []),
        (["paper=50% 'ü'=_"], [1]),
        (["paper=%"], []),
        (["aper"], []),
    ]:
        listed = run("jobs", *(f"--label={it}" for it in filters), ADAPTCHECK_URL=server.url).stdout.splitlines()
        assert [line.split()[0] for line in listed] == [jobs[index]["id"] for index in expected]
    for labels in [{"": "x"}, {"a": "b,c"}, {"a": "\0"}]:
        assert server.call("POST", "/v1/jobs", walk(2) | {"labels": labels}).json["error"]["code"] == "invalid_label"


@on_sqlite
def test_the_higher_priority_starts_first(site, tmp_path):
    server = site.server("--workers", 0)
    server.token = site.token("ann")
    (tmp_path / "walk.pm").write_text(WALK)
    submit = ["submit", tmp_path / "walk.pm", "--label", "draft", "--priority"]
    jobs = [
        shell(server, *submit, priority, "-c", f"N={n}").strip() for n, priority in [(2, -1), (3, 0), (4, 5), (5, 0)]
    ]
    shell(server, "priority", jobs[3], 9)
    worker = site.worker("--slots", 1)
    until(lambda: len(worker.logged("finished")) == 4)
    assert [line["span"]["job_id"] for line in worker.logged("finished")] == jobs[::-1]
    assert server.get(f"/v1/jobs/{jobs[3]}/request")["labels"] == {"draft": ""}


@on_sqlite
def test_what_is_ignored_gets_a_warning(site):
    server = site.server("--workers", 0)
    body = walk(2, witness_limit=9) | {"points": [{"N": 3}]}
    reply = server.call("POST", "/v1/sweeps?wiat=30", body)
    assert [warning["message"].split("`")[1] for warning in reply.json["warnings"]] == ["wiat", "witness_limit", "N"]
    assert len(reply.headers.get_all("adaptcheck-warning")) == 3
    assert "state, label" in server.call("GET", "/v1/jobs?status%0A%C3%BC=failed").headers["adaptcheck-warning"]
    quiet = server.call("GET", f"/v1/sweeps/{reply.json['id']}?wait=0")
    assert "adaptcheck-warning" not in quiet.headers and "warnings" not in quiet.json


@on_sqlite
def test_a_retention_without_a_unit_leaves_time_to_stop(site):
    first = site.server()
    job = first.post("/v1/jobs?wait=60", walk(2))["id"]
    mistaken = site.server("--retention", "0.001")
    (warning,) = until(lambda: mistaken.logged("--retention has no unit"))
    assert warning["level"] == "WARN" and "starting in 30s" in warning["message"]
    assert mistaken.stop() == 0 and first.get(f"/v1/jobs/{job}")["state"] == "succeeded"
