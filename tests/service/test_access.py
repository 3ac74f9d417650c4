import shutil
import ssl
from contextlib import closing

import pytest

from conftest import Site, on_both_stores
from harness import Client, Postgres, run
from models import line, value, walk
from searches import example

BODIES = {"priority": {"priority": 1}, "derive": {"export": {}}}


def owned_routes(client, ids):
    """Every operation under /v1 that the OpenAPI document lists."""
    for path, operations in client.get("/openapi.json")["paths"].items():
        if path.startswith("/v1/"):
            route = path.format(id=ids.get(path.split("/")[2], ids["sweeps"]), index=0, name="model.prism")
            yield from ((method.upper(), route, "{id}" in path) for method in operations)


@on_both_stores
def test_an_owner_sees_only_its_own_on_every_route(site):
    anonymous = site.server()
    early = anonymous.post("/v1/jobs", walk(2))["id"]
    ann, bob = (Client(anonymous.url, site.token(owner)) for owner in ("ann", "bob"))
    job, sweep = ann.post("/v1/jobs?wait=60", line(2000)), ann.post("/v1/sweeps?wait=60", walk([2, 3]))
    search = ann.post("/v1/searches?wait=60", example("radio.templ", "radio.props"))
    routes = list(owned_routes(ann, {"jobs": job["id"], "sweeps": sweep["id"], "searches": search["id"]}))
    assert len(routes) >= 19
    for method, route, names_work in routes:
        assert anonymous.call(method, route).status == 401, route
        assert Client(ann.url, ann.token[:-1] + "x").call(method, route).status == 401, route
        body = BODIES.get(route.rpartition("/")[2])
        assert not names_work or bob.call(method, route, body).status == (403 if "/admin/" in route else 404), route
    assert bob.get("/v1/jobs")["jobs"] == bob.get("/v1/sweeps")["sweeps"] == bob.get("/v1/searches")["searches"] == []
    assert not bob.post("/v1/jobs?wait=60", line(2000))["cached"]
    assert ann.get(f"/v1/jobs/{job['id']}") == job
    assert Client(ann.url, site.token("local")).get(f"/v1/jobs/{early}")["id"] == early


def test_tokens_are_stored_hashed_and_revoking_the_last_opens_nothing(site, postgres):
    token = site.token("ann")
    anonymous = site.server()
    assert Client(anonymous.url, token).call("GET", "/v1/jobs").status == 200
    assert token.split("_")[2] not in postgres.sql(site.database, "TABLE tokens") + anonymous.log_file.read_text()
    name, state, _, owner = run("token", "list", "--database", site.database).stdout.split()
    assert (state, owner) == ("active", "ann")
    assert [run("token", "revoke", each, "--database", site.database).returncode for each in (name, "x")] == [0, 1]
    assert [client.call("GET", "/v1/jobs").status for client in (anonymous, Client(anonymous.url, token))] == [401, 401]


def test_an_open_server_refuses_other_sites_and_hosts(site):
    server = site.server("--allow-host", "checker.test")
    for headers in [
        {"host": "other.test"},
        {"host": "localhost.other.test:80"},
        {"origin": "http://other.test"},
        {"origin": "http://127.0.0.1:1"},
        {"origin": "null"},
        {"sec_fetch_site": "cross-site"},
        {"sec_fetch_site": "same-site", "sec_fetch_dest": "iframe"},
    ]:
        for method, route in [("POST", "/v1/jobs"), ("GET", "/v1/jobs"), ("GET", "/metrics")]:
            assert server.call(method, route, walk(2), **headers).status == 403, headers
    for headers in [
        {"host": "localhost:1"},
        {"host": "[::1]:1"},
        {"host": "checker.test"},
        {"origin": server.url, "sec_fetch_site": "same-origin"},
        {"sec_fetch_site": "cross-site", "sec_fetch_dest": "document"},
    ]:
        assert server.call("GET", "/v1/jobs", **headers).json["jobs"] == [], headers
    assert Client(server.url, site.token("ann")).call("GET", "/v1/jobs", host="other.test").status == 200


@pytest.mark.parametrize("listener", ["--http", "--grpc"])
def test_an_open_server_does_not_start_beyond_loopback(site, listener):
    refused = run("serve", listener, "0.0.0.0:0", "--database", site.database)
    assert refused.returncode == 1 and "--allow-anonymous" in refused.stderr


def test_tokens_can_be_required_before_there_is_one(site):
    server = site.server("--require-tokens")
    assert [server.call("GET", route).status for route in ("/v1/jobs", "/readyz")] == [401, 200]


def test_tls_on_the_listener(site, certificate):
    server = site.server("--tls-cert", certificate[0], "--tls-key", certificate[1])
    server.tls = ssl.create_default_context(cafile=certificate[0])
    job = server.post("/v1/jobs?wait=60", walk(2))
    assert job["id"] in run("jobs", "--url", server.url, "--ca-file", certificate[0]).stdout
    assert "certificate" in run("jobs", "--url", server.url).stderr


def test_tls_to_postgres(tmp_path, certificate):
    with closing(Postgres()) as cluster:
        cluster.stop()
        data = cluster.folder / "data"
        for source, name in zip(certificate, ["server.crt", "server.key"], strict=True):
            shutil.copy(source, data / name)
        (data / "pg_hba.conf").write_text("hostssl all all 127.0.0.1/32 trust\n")
        (data / "postgresql.auto.conf").write_text("ssl = on\n")
        cluster.start()
        with Site(tmp_path, f"{cluster.url}?sslmode=verify-full&sslrootcert={certificate[0]}") as site:
            assert value(site.server().post("/v1/jobs?wait=60", walk(2))) == 0.5
        untrusted = run("token", "list", "--database", f"{cluster.url}?sslmode=verify-full")
        assert untrusted.returncode == 1 and "certificate" in untrusted.stderr
