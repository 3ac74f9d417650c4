"""A private server on this machine."""

import os
import re
import shutil
import subprocess
import sys
import tempfile
import weakref
from contextlib import suppress
from importlib import metadata
from pathlib import Path

from .client import Client
from .errors import Diagnostic, ServiceError


class LocalClient(Client):
    """The client of a server that stops with `close()`, or when Python ends."""

    def __init__(self, url: str, guardian: "subprocess.Popen[bytes]", progress: bool | None) -> None:
        super().__init__(url, token="", progress=progress)
        # Jobs and reports share the transport, and may outlive the client.
        self._stop = weakref.finalize(self._transport, stop, guardian, os.getpid())

    def close(self) -> None:
        super().close()
        self._stop()


def local(
    *,
    binary: str | os.PathLike[str] | None = None,
    database: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    progress: bool | None = None,
) -> LocalClient:
    """Starts `adaptcheck serve` on a free loopback port, and returns its client.

    The program is `binary`, or ADAPTCHECK_BIN, or the one in this package's wheel, or `adaptcheck` on the PATH. Work is
    kept in the SQLite file `database`, or else only until the server stops.
    """
    command = [find_binary(binary), "serve", "--http", "127.0.0.1:0", "--grpc", "127.0.0.1:0", "--drain", "0s"]
    command += ["--log", "warn", "--log-format", "text"]
    if database is not None:
        command += ["--database", f"sqlite:{Path(database).expanduser().absolute()}"]
    if workers is not None:
        command += ["--workers", str(workers)]
    with tempfile.TemporaryFile() as log:
        guardian = subprocess.Popen(
            [sys.executable, "-I", Path(__file__).with_name("guardian.py"), *command],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=log,
            # Settings meant for another server must not reach this one.
            env={name: value for name, value in os.environ.items() if not name.startswith("ADAPTCHECK_")},
            # Jupyter interrupts a cell by a signal to the whole process group.
            start_new_session=True,
        )
        assert guardian.stdout
        if address := re.match(r"listening on (\S+)", guardian.stdout.readline().decode(errors="replace")):
            return LocalClient(address[1], guardian, progress)
        stop(guardian, os.getpid())
        log.seek(0)
        cause = log.read().decode(errors="replace").strip()
    raise ServiceError(Diagnostic("not_started", f"{command[0]} did not start a server: {cause}"))


def find_binary(binary: str | os.PathLike[str] | None) -> str:
    name = os.path.expanduser(binary or os.environ.get("ADAPTCHECK_BIN") or packaged_program() or "adaptcheck")
    # A notebook that was started from a desktop often lacks Cargo's folder on its PATH.
    if found := shutil.which(name) or shutil.which(name, path=os.path.expanduser("~/.cargo/bin")):
        return os.path.abspath(found)
    advice = (
        "install the wheel that holds it, or `cargo install --locked --path .` in a checkout, or set ADAPTCHECK_BIN"
    )
    raise ServiceError(Diagnostic("not_installed", f"cannot find the program `{name}`", help=advice))


def packaged_program() -> str | None:
    """The program that pip installed with this package. Its folder need not be on the PATH."""
    with suppress(metadata.PackageNotFoundError):
        for file in metadata.files("adaptcheck") or []:
            if file.name in ("adaptcheck", "adaptcheck.exe") and Path(file.locate()).is_file():
                return str(file.locate())
    return None


def stop(guardian: "subprocess.Popen[bytes]", owner: int) -> None:
    # A forked process shares the server, and must leave it running.
    if os.getpid() == owner:
        guardian.communicate(b"\n")
