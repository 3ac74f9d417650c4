import os
import shutil

import pytest
from playwright.sync_api import sync_playwright

from harness import Daemon, Postgres, Server, make_certificate, run, until


class Site:
    """A database, and the processes that a test starts on it."""

    def __init__(self, folder, database):
        self.folder, self.database, self.daemons = folder, database, []

    def server(self, *arguments, **keywords):
        self.daemons.append(Server(self.folder, "--database", self.database, *arguments, **keywords))
        return self.daemons[-1]

    def worker(self, *arguments):
        self.daemons.append(Daemon(self.folder, "worker", "--database", self.database, *arguments))
        return self.daemons[-1]

    def token(self, owner, *flags):
        return run("token", "create", owner, *flags, "--database", self.database).stdout.strip()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for daemon in self.daemons:
            daemon.close()
        errors = [line for daemon in self.daemons for line in daemon.log() if line["level"] == "ERROR"]
        assert not errors


def running(client, body):
    """Submits a job, and returns its id once its engine is at work."""
    job = client.post("/v1/jobs", body)["id"]
    until(lambda: client.get(f"/v1/jobs/{job}")["progress"])
    return job


@pytest.fixture(scope="session")
def postgres():
    cluster = Postgres("fsync=off")
    yield cluster
    cluster.close()


@pytest.fixture
def own_postgres():
    """A cluster that the test may stop."""
    cluster = Postgres()
    yield cluster
    cluster.close()


def new_site(request, folder, store):
    embedded = store == "sqlite"
    return Site(folder, f"sqlite:{folder}/jobs.sqlite" if embedded else request.getfixturevalue(store).new_database())


@pytest.fixture
def site(request, tmp_path):
    with new_site(request, tmp_path, getattr(request, "param", "postgres")) as site:
        yield site


on_both_stores = pytest.mark.parametrize("site", ["sqlite", "postgres"], indirect=True)


@pytest.fixture(scope="module", params=["sqlite", "postgres"])
def server(request, tmp_path_factory):
    """A server without tokens, shared by the tests of a module."""
    with new_site(request, tmp_path_factory.mktemp("server"), request.param) as site:
        yield site.server("--workers", 2)


@pytest.fixture(scope="session")
def certificate(tmp_path_factory):
    return make_certificate(tmp_path_factory.mktemp("tls"))


@pytest.fixture(scope="module")
def browser():
    program = os.environ.get("CHROMIUM") or shutil.which("chromium")
    assert program, "install chromium, or name it in CHROMIUM"
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=["--disable-gpu", "--disable-quic"])


@pytest.fixture
def page(browser):
    """A page on which no script may fail, break the policy or open an alert."""
    faults = []
    with browser.new_context(viewport={"width": 1280, "height": 800}) as context:
        page = context.new_page()
        page.on("pageerror", lambda error: faults.append(error))
        page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
        page.on("console", lambda it: it.type == "error" and "status of 4" not in it.text and faults.append(it.text))
        yield page
    assert not faults
