"""Searches through the REST interface, on both stores."""

import json
from typing import Any

from conftest import Site, on_both_stores
from harness import Client, Server, run, until
from models import FOREVER, ring
from searches import essence, example, front_by_command


def ended(client: Client, route: str) -> dict[str, Any]:
    return until(lambda: (search := client.get(f"{route}?wait=10"))["finished_at"] and search)


def test_a_search_finds_the_front_of_the_command_line(server: Server) -> None:
    body = example("radio.templ", "radio.props", method="refinement", maximize=["PAUSE"])
    reply = server.call("POST", "/v1/searches", body)
    route = reply.headers["location"]
    assert (reply.status, route) == (202, f"/v1/searches/{reply.json['id']}")
    assert "event: done" in server.call("GET", f"{route}/events").text
    search, front = server.get(route), server.get(f"{route}/front")
    assert essence(front) == essence(front_by_command(body)) and front["bounded"] > 0
    assert (search["state"], search["complete"], search["progress"]["front"]) == (
        "succeeded",
        True,
        len(front["designs"]),
    )
    table = server.call("GET", f"{route}/front.csv").text
    assert len(table.splitlines()) == 1 + len(front["designs"])
    assert run("result", search["id"], ADAPTCHECK_URL=server.url).stdout.splitlines() == table.splitlines()
    assert json.loads(run("result", search["id"], "--json", ADAPTCHECK_URL=server.url).stdout) == front
    assert search["id"] in run("jobs", "--searches", ADAPTCHECK_URL=server.url).stdout
    assert server.get(f"{route}/request")["search"]["maximize"] == ["PAUSE"]


def test_ranges_are_searched_however_many_designs_they_make(server: Server) -> None:
    source = "dtmc const int a; const int b; const int c; module m x : bool; [] true -> true; endmodule"
    constants = {"a": "1:10000", "b": "1:10000", "c": [1, 2]}
    body = {"model": {"source": source}, "constants": constants, "search": {"maximize": ["a+b+c"], "evaluations": 40}}
    route = f"/v1/searches/{server.post('/v1/searches', body)['id']}"
    assert ended(server, route)["progress"]["evaluated"] == 40
    assert server.get(f"{route}/front")["space"] == "200000000"
    assert server.get(f"{route}/request")["constants"]["c"] == [1, 2]


def test_bad_searches_are_refused(server: Server) -> None:
    good = example("balance.pm", "balance.pctl")
    for route, change, code in [
        ("searches", {"search": {"minimize": ["P=? [ F t=1 ]"]}}, "unknown_name"),
        ("searches", {"search": {"method": "enumeration"}}, "unsupported"),
        ("searches", {"search": {"evaluations": 0}}, "invalid_option"),
        ("searches", {"search": {"timeout": 1e9}}, "option_too_large"),
        ("searches", {"search": {"seeds": 1}}, "invalid_request"),
        ("searches", {"points": [{"eager": 0.1}]}, "invalid_search"),
        ("jobs", {}, "invalid_search"),
        ("sweeps", {}, "invalid_search"),
    ]:
        reply = server.call("POST", f"/v1/{route}", good | change)
        assert (reply.status, reply.json["error"]["code"]) == (422, code), reply.text


def test_a_search_that_is_stopped_and_resumed_ends_as_if_it_had_run_through(server: Server) -> None:
    body = example("balance.pm", "balance.pctl", evaluations=600, seed=3)
    route = f"/v1/searches/{server.post('/v1/searches', body)['id']}"
    until(lambda: server.get(route)["progress"]["front"])
    assert server.post(f"{route}/cancel")["state"] in ("cancelled", "succeeded")
    assert server.get(f"{route}/front")["designs"]
    server.post(f"{route}/resume", {"timeout": 0.05})
    assert ended(server, route)["state"] == "succeeded"
    server.post(f"{route}/resume", {"timeout": 3600})
    assert ended(server, route)["progress"]["evaluated"] == 600
    assert essence(server.get(f"{route}/front")) == essence(front_by_command(body))
    server.post(f"{route}/resume", {"evaluations": 650})
    assert ended(server, route)["progress"]["evaluated"] == 650


def test_time_limits_stop_a_design_and_a_search(server: Server) -> None:
    body = ring([1, FOREVER, 3], timeout=0.5) | {"properties": None, "search": {"maximize": ["R=? [ I=K ]"]}}
    route = f"/v1/searches/{server.post('/v1/searches', body)['id']}"
    search, front = ended(server, route), server.get(f"{route}/front")
    assert (search["complete"], front["failed"], front["failure"]["error"]["code"]) == (False, 1, "time_limit")
    assert front["designs"][0]["constants"] == {"K": 3}

    body = body | {"options": {}, "search": body["search"] | {"timeout": 1}}
    route = f"/v1/searches/{server.post('/v1/searches', body)['id']}"
    assert (ended(server, route)["state"], server.get(route)["complete"]) == ("succeeded", False)


@on_both_stores
def test_searches_belong_to_their_owner_and_count_as_sweeps(site: Site) -> None:
    tokens = [site.token("ann"), site.token("bob"), site.token("root", "--admin")]
    server = site.server("--workers", 0, "--max-queued-sweeps", 1)
    ann, bob, root = (Client(server.url, token) for token in tokens)
    body = example("balance.pm", "balance.pctl") | {"labels": {"paper": "seams"}}
    search = ann.post("/v1/searches", body, idempotency_key="once")
    route = f"/v1/searches/{search['id']}"
    assert ann.post("/v1/searches", body, idempotency_key="once") == search
    assert ann.get("/v1/searches?label=paper")["searches"] == [search] == root.get("/v1/admin/searches")["searches"]
    assert ann.get("/v1/sweeps")["sweeps"] == ann.get("/v1/jobs")["jobs"] == bob.get("/v1/searches")["searches"] == []
    assert ann.call("GET", f"/v1/sweeps/{search['id']}").status == 404
    for method, end in [("GET", ""), ("GET", "/front"), ("GET", "/request"), ("POST", "/resume"), ("DELETE", "")]:
        assert bob.call(method, route + end).status == 404
    assert ann.get(f"{route}/front")["designs"] == []
    assert (ann.call("POST", "/v1/searches", body).status, ann.call("POST", f"{route}/resume").status) == (429, 409)
    assert ann.post(f"{route}/priority", {"priority": 3})["priority"] == 3
    assert root.post(f"/v1/admin/searches/{search['id']}/cancel")["state"] == "cancelled"
    assert ann.call("DELETE", route).status == 204 and ann.call("GET", f"{route}/front").status == 404


@on_both_stores
def test_an_ended_search_expires(site: Site) -> None:
    server = site.server("--retention", "1s")
    route = f"/v1/searches/{server.post('/v1/searches', example('balance.pm', 'balance.pctl', evaluations=5))['id']}"
    until(lambda: server.call("GET", f"{route}/front").status == 404)
