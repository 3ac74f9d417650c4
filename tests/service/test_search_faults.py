"""Searches while real engines, workers, servers and databases are killed."""

import signal
from pathlib import Path

from conftest import Site, on_both_stores
from harness import Postgres, until
from models import FOREVER, ring
from searches import essence, example, front_by_command
from test_faults import kill_engines, kill_when_busy

WORKER = ("--slots", 2, "--lease", 1, "--max-attempts", 20)


def survive(site: Site, database: Postgres | None = None) -> None:
    """Strikes once more whenever the search has come further. Its front must be that of an undisturbed run."""
    body = example("balance.pm", "balance.pctl", evaluations=1500, seed=5)
    server, workers = site.server("--workers", 0), [site.worker(*WORKER), site.worker(*WORKER)]
    route = f"/v1/searches/{server.post('/v1/searches', body)['id']}"
    seen = 0

    def further() -> int:
        reply = server.call("GET", route)
        search = reply.json if reply.status == 200 else {"progress": {"evaluated": seen}}
        assert search["progress"]["evaluated"] >= seen, "work that had been stored was lost"
        return search["progress"]["evaluated"] * (
            search["progress"]["evaluated"] > seen or search.get("finished_at") is not None
        )

    for fault in ("worker", "engines", "server", "database", "everything"):
        seen = until(further)
        if fault == "engines":
            for worker in workers:
                kill_engines(worker)
        if fault in ("worker", "everything"):
            for index in range(1 if fault == "worker" else 2):
                workers[index].stop(signal.SIGKILL)
                workers[index] = site.worker(*WORKER)
        if fault in ("server", "everything"):
            server.stop(signal.SIGKILL)
            server = site.server("--workers", 0)
        if fault == "database" and database:
            database.stop("immediate")
            database.start()
    until(lambda: server.call("GET", f"{route}?wait=5").json.get("state") == "succeeded", 180)
    assert essence(server.get(f"{route}/front")) == essence(front_by_command(body))


def test_a_search_on_sqlite_survives(tmp_path: Path) -> None:
    with Site(tmp_path, f"sqlite:{tmp_path}/jobs.sqlite") as site:
        survive(site)


def test_a_search_on_postgres_survives(tmp_path: Path, own_postgres: Postgres) -> None:
    with Site(tmp_path, own_postgres.url) as site:
        survive(site, own_postgres)


@on_both_stores
def test_a_design_that_keeps_killing_its_process_fails_alone(site: Site) -> None:
    server, worker = site.server("--workers", 0), site.worker("--slots", 1, "--max-attempts", 2)
    body = ring([1, FOREVER, 3, 4]) | {"properties": None, "search": {"maximize": ["R=? [ I=K ]"]}}
    route = f"/v1/searches/{server.post('/v1/searches', body)['id']}"
    until(lambda: kill_when_busy(worker) or server.get(route)["state"] == "succeeded")
    front = server.get(f"{route}/front")
    assert (front["evaluated"], front["failed"], front["complete"], front["designs"][0]["values"]) == (4, 1, False, [4])
    assert (front["failure"]["constants"], front["failure"]["error"]["code"]) == ({"K": FOREVER}, "crashed")
