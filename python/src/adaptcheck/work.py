"""Handles on the jobs and sweeps that a server holds."""

import io
import math
import os
import time
import warnings
from collections.abc import Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, ClassVar, Literal, Self, Unpack
from urllib.parse import quote

from . import submission
from .controller import FORMS
from .errors import Cancelled, Diagnostic, Interrupted, Json, ServiceError, StillRunning, failure
from .matrix import Matrix
from .progress import progress_bar
from .report import Report
from .sweep import Point, SweepReport
from .transport import Transport

if TYPE_CHECKING:
    import pandas as pd

State = Literal["queued", "running", "succeeded", "failed", "cancelled"]
# Work must have all these labels. `None` stands for any value.
LabelFilter = Mapping[str, object]

POLL_SECONDS = 0.5


def list_query(state: State | None, labels: LabelFilter | None, owner: str | None = None) -> dict[str, str]:
    terms = [name if value is None else f"{name}={value}" for name, value in (labels or {}).items()]
    return {name: value for name, value in [("state", state), ("label", ",".join(terms)), ("owner", owner)] if value}


class Work:
    """A job, a sweep or a search as it was last seen. `raw` is the server's record of it."""

    kind: ClassVar[str]
    plural: ClassVar[str]

    def __init__(self, transport: Transport, raw: Json, progress: bool | None, body: Json | None = None) -> None:
        self._transport, self._progress, self._body = transport, progress, body
        self._sources: dict[str, str | None] = {}
        self.raw = raw
        self.id: str = raw["id"]
        self.name: str = raw["name"]
        self.labels: dict[str, str] = raw.get("labels", {})
        self._route = f"/v1/{self.plural}/{self.id}"

    @property
    def state(self) -> State:
        state: State = self.raw["state"]
        return state

    @property
    def ended(self) -> bool:
        return self.state not in ("queued", "running")

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.id} of {self.name!r}: {self.state}>"

    def refresh(self) -> Self:
        self.raw = self._transport.call("GET", self._route)
        return self

    def cancel(self) -> Self:
        self.raw = self._transport.call("POST", f"{self._route}/cancel")
        return self

    def set_priority(self, priority: int) -> Self:
        """Among your own work, the higher starts first."""
        self.raw = self._transport.call("POST", f"{self._route}/priority", json={"priority": priority})
        return self

    def delete(self) -> None:
        """Stops the work, and removes it from the server."""
        self._transport.call("DELETE", self._route, repeat=False)

    def _await_end(self, timeout: float | None) -> None:
        deadline = time.monotonic() + (math.inf if timeout is None else timeout)
        try:
            with progress_bar(self._progress) as show:
                while True:
                    seconds = max(0, min(POLL_SECONDS, deadline - time.monotonic()))
                    self.raw = self._transport.call("GET", self._route, params={"wait": f"{seconds:.3f}"})
                    if self.ended:
                        return
                    if time.monotonic() >= deadline:
                        raise StillRunning(Diagnostic("still_running", self._offer()))
                    show(self.raw)
        except KeyboardInterrupt:
            raise self._interrupted() from None
        except ServiceError as error:
            if error.diagnostic.code == "not_found":
                raise
            advice = f"the {self.kind} is stored: pick it up with client.get({self.id!r}).wait()"
            raise ServiceError(Diagnostic(error.diagnostic.code, error.diagnostic.message, help=advice)) from None

    def _interrupted(self) -> Interrupted:
        return Interrupted(self._offer(), self.id)

    def _offer(self) -> str:
        return (
            f"the {self.kind} goes on at {self._transport.url}\n"
            f"  pick it up: client.get({self.id!r}).wait()\n"
            f"  cancel it:  client.get({self.id!r}).cancel()"
        )

    def _source_of(self, file: str) -> str | None:
        """The text of a file for an excerpt, which a diagnostic can do without if the server is away."""
        if file not in self._sources:
            self._sources[file] = None
            with suppress(ServiceError):
                self._body = self._body or self._transport.call("GET", f"{self._route}/request")
                self._sources[file] = submission.source_of(self._body, self._transport.decode, file)
        return self._sources[file]


class Job(Work):
    kind, plural = "job", "jobs"

    @property
    def files(self) -> dict[str, int]:
        """The names of the files that its operation wrote, with their sizes in bytes."""
        return {file["name"]: file["bytes"] for file in self.raw.get("files", [])}

    def finish(self, timeout: float | None = None) -> Self:
        """Waits until the job has succeeded, and raises if it has not. After `timeout` seconds it raises `StillRunning`."""
        self._await_end(timeout)
        if self.state == "cancelled":
            raise Cancelled(Diagnostic("cancelled", f"job {self.id} was cancelled"))
        if self.state == "failed":
            raise failure(Diagnostic.read(self.raw["error"], self._source_of))
        return self

    def derive(self, operation: Json) -> "Job":
        """Queues a job that runs `operation` on this one's model, properties and constants."""
        route = f"{self._route}/derive"
        raw = self._transport.call("POST", route, json=operation, source_of=self._source_of)
        return Job(self._transport, raw, self._progress, self._body)

    def read(self, name: str) -> bytes:
        """One of its `files`, once the job has succeeded."""
        content = io.BytesIO()
        self._transport.download(self.finish()._file_route(name), content)
        return content.getvalue()

    def download(self, name: str, path: str | os.PathLike[str]) -> Path:
        """Saves one of its `files`. A download that breaks off leaves `path` as it was."""
        route, target = self.finish()._file_route(name), Path(path)
        unfinished = target.with_name(f"{target.name}.{self.id}.part")
        try:
            with unfinished.open("wb") as output:
                self._transport.download(route, output)
            return unfinished.replace(target)
        finally:
            unfinished.unlink(missing_ok=True)

    def values(self) -> "pd.DataFrame":
        """A row for each reachable state and property, with `value`, `lower` and `upper`. It runs a further job."""
        import pandas as pd

        job = self.derive({"values": {}})
        report = job.wait()
        # A property that has no rows must not go unnoticed.
        failed = [result.error for result in report.results if result.error]
        for omission in failed + [it for it in report.warnings if it.code not in ("deadlock", "rounded")]:
            warnings.warn(str(omission), stacklevel=2)
        table = io.BytesIO(job.read("values.csv"))
        texts = dict.fromkeys(("property", "value", "lower", "upper"), str)
        frame = pd.read_csv(table, dtype=texts, keep_default_na=False, na_values=[""])
        # The reader of some versions of pandas may miss the last digit, and a bound would then no longer hold.
        for bound in ("lower", "upper"):
            frame[bound] = frame[bound].map(float).astype(float)
        # Verdicts and numbers share a column, which would otherwise stay text.
        verdicts = {"true": True, "false": False}
        frame["value"] = frame["value"].map(lambda it: verdicts[it] if it in verdicts else float(it))
        return frame

    def matrix(self, controller: str | None = None) -> Matrix:
        """The state space as arrays, under the `controller` with this JSON text if there is one."""
        return Matrix(self.derive({"export": {"format": "umb", "controller": controller}}).read("model.umb"))

    def export(self, path: str | os.PathLike[str], **settings: object) -> list[Path]:
        """Saves what `adaptcheck export` writes to `path`, with the files that go beside it. Returns their paths.

        The extension picks the format. The `settings` are further fields of the operation, such as `controller`.
        """
        target = Path(path)
        job = self.derive({"export": {"format": target.suffix.lstrip(".").lower()} | settings}).finish()
        main, *others = job.files
        beside = [job.download(name, target.with_name(target.stem + name.removeprefix("model"))) for name in others]
        return [job.download(main, target), *beside]

    def _file_route(self, name: str) -> str:
        return f"{self._route}/files/{quote(name, safe='')}"

    def wait(self, timeout: float | None = None) -> Report:
        """The report, once there is one. After `timeout` seconds it raises `StillRunning`."""
        if self.finish(timeout).raw["report"] is None:
            advice = "wait for it with finish(), and get its files with read() or download()"
            raise ServiceError(Diagnostic("no_report", f"job {self.id} only writes files", help=advice))
        report = Report(
            self.raw["report"],
            self._source_of,
            lambda place: self._transport.call("GET", f"{self._route}/{place}/witness"),
        )
        # The results of these operations are not those of the plain submission, which a derived job would answer.
        if self.raw.get("operation") not in ("controller", "under_controller"):
            for index, result in enumerate(report.results):
                result._make_controller = partial(self._controller_file, index)
        return report

    def _controller_file(self, result: int, settings: Json, extension: str) -> bytes:
        operation = {"controller": settings | {"result": result, "forms": [FORMS[extension]]}}
        return self.derive(operation).read(f"controller{extension}")


class Sweep(Work):
    kind, plural = "sweep", "sweeps"

    def wait(self, timeout: float | None = None) -> SweepReport:
        """The results, once every point has one. It raises if they all failed, or the sweep was cancelled."""
        self._await_end(timeout)
        if self.state == "cancelled":
            advice = f"client.get({self.id!r}) has results() for the points so far, and retry() for the others"
            raise Cancelled(Diagnostic("cancelled", f"sweep {self.id} was cancelled", help=advice))
        if self.state == "failed":
            first = next(self._transport.pages(f"{self._route}/results", "points", failed=True, limit=1), None)
            raise failure(Diagnostic.read((first or self.raw)["error"], self._source_of))
        try:
            return self.results()
        except KeyboardInterrupt:
            raise self._interrupted() from None

    def results(self, *, errors: bool = False) -> SweepReport:
        """The points that have a result so far. With `errors`, only those in which anything has an error."""
        points = self._transport.pages(f"{self._route}/results", "points", **({"errors": True} if errors else {}))
        return SweepReport(self.id, self.raw["swept"], [Point(point, self._source_of) for point in points])

    def retry(self, **limits: Unpack[submission.Limits]) -> Self:
        """Runs the failed and the missing points of an ended sweep again, under new `limits` if any are given."""
        body = {name: submission.scalar(name, value) for name, value in limits.items()}
        self.raw = self._transport.call("POST", f"{self._route}/retry", json=body, repeat=False)
        return self
