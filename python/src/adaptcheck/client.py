"""The client of a server."""

import io
import json
import os
import random
import uuid
from collections.abc import Iterable, Mapping
from contextlib import suppress
from functools import partial
from itertools import islice
from typing import TYPE_CHECKING, Self, TypeVar, Unpack, overload

from . import search, submission
from .admin import Admin
from .errors import Diagnosis, Diagnostic, Error, Json, ServiceError, failure
from .logs import EstimateReport, Log, MonitorReport, log_file, log_files
from .report import Report
from .search import Front, Search, SearchOptions
from .submission import Constants, Options, Points, Properties, Scalar, Source, controller_text
from .sweep import SweepReport
from .transport import Transport
from .work import Job, LabelFilter, State, Sweep, list_query

if TYPE_CHECKING:
    import pandas as pd

W = TypeVar("W", Job, Sweep, Search)


class Client:
    """A connection to `adaptcheck serve`.

    `url` and `token` default to ADAPTCHECK_URL and ADAPTCHECK_TOKEN. `ca_file` names a private certificate authority.
    While the server is away or busy, a call is repeated for `retry_for` seconds. Unless `progress` says otherwise, a
    wait shows a bar in notebooks and on terminals.
    """

    def __init__(
        self,
        url: str | None = None,
        token: str | None = None,
        *,
        ca_file: str | os.PathLike[str] | None = None,
        retry_for: float = 30,
        progress: bool | None = None,
    ) -> None:
        url = url or os.environ.get("ADAPTCHECK_URL") or "http://127.0.0.1:8080"
        token = os.environ.get("ADAPTCHECK_TOKEN") if token is None else token
        self._transport = Transport(url, token, ca_file, retry_for)
        self.url = self._transport.url
        self.progress = progress
        self.admin = Admin(self._transport)

    @overload
    def check(
        self,
        model: Source,
        properties: Properties = None,
        constants: Mapping[str, Scalar] | None = None,
        **options: Unpack[Options],
    ) -> Report: ...

    @overload
    def check(
        self, model: Source, properties: Properties = None, constants: Constants = ..., **options: Unpack[Options]
    ) -> Report | SweepReport: ...

    def check(
        self,
        model: Source,
        properties: Properties = None,
        constants: Constants | None = None,
        **options: Unpack[Options],
    ) -> Report | SweepReport:
        """Checks a model and waits for the report. A range or a list among the constants makes it a `sweep`.

        `model` is a path or text. `properties` is a path, the text of a property file, or a list of properties that
        may start with a path.
        """
        return self.submit(model, properties, constants, **options).wait()

    def sweep(
        self,
        model: Source,
        properties: Properties = None,
        constants: Constants | None = None,
        *,
        points: Points | None = None,
        **options: Unpack[Options],
    ) -> SweepReport:
        """Checks a model over the product of the ranges and lists in `constants`, or at the listed `points`."""
        body = submission.build(model, properties, constants, points, options, self._transport.decode)
        return self._send(Sweep, body, options).wait()

    @overload
    def submit(
        self,
        model: Source,
        properties: Properties = None,
        constants: Mapping[str, Scalar] | None = None,
        *,
        points: None = None,
        **options: Unpack[Options],
    ) -> Job: ...

    @overload
    def submit(
        self,
        model: Source,
        properties: Properties = None,
        constants: Constants | None = None,
        *,
        points: Points | None = None,
        **options: Unpack[Options],
    ) -> Job | Sweep: ...

    def submit(
        self,
        model: Source,
        properties: Properties = None,
        constants: Constants | None = None,
        *,
        points: Points | None = None,
        **options: Unpack[Options],
    ) -> Job | Sweep:
        """Queues a job and returns at once. A range, a list or `points` makes it a sweep."""
        body = submission.build(model, properties, constants, points, options, self._transport.decode)
        return self._send(Sweep, body, options) if submission.is_sweep(body) else self._send(Job, body, options)

    def simulate(
        self,
        model: Source,
        properties: Properties = None,
        constants: Mapping[str, Scalar] | None = None,
        *,
        runs: int = 1,
        steps: int = 100,
        until: str | None = None,
        member: str | int | None = None,
        **options: Unpack[Options],
    ) -> "pd.DataFrame":
        """Draws random runs in a job, and returns their log. Without the option `seed`, one is drawn."""
        import pandas as pd

        seed, controller = options.pop("seed", None), options.pop("controller", None)
        options["operation"] = {
            "simulate": {
                "seed": random.getrandbits(53) if seed is None else seed,
                "runs": runs,
                "steps": steps,
                "until": until,
                "member": None if member is None else str(member),
                "controller": None if controller is None else controller_text(controller),
            }
        }
        job = self.submit(model, properties, constants, **options)
        if error := json.loads(job.read("simulation.json")).get("error"):
            raise failure(Diagnostic.read(error, job._source_of))
        # Only an empty cell has no value: an action may be called `NA`.
        return pd.read_csv(io.BytesIO(job.read("log.csv")), keep_default_na=False, na_values=[""])

    def estimate(
        self,
        model: Source,
        properties: Properties = None,
        constants: Mapping[str, Scalar] | None = None,
        *,
        logs: Log | Iterable[Log],
        unknown: str | Iterable[str],
        sequential: bool = False,
        **options: Unpack[Options],
    ) -> EstimateReport:
        """Learns the `unknown` constants from logs, each a path, text or a data frame, and checks the model with them."""
        names = [name.strip() for name in unknown.split(",")] if isinstance(unknown, str) else list(unknown)
        settings = {
            "confidence": submission.scalar("confidence", options.pop("confidence", 0.95)),
            "sequential": sequential,
        }
        options["operation"] = {"estimate": {"logs": log_files(logs), "unknown": names} | settings}
        job = self.submit(model, properties, constants, **options)
        return EstimateReport(job.wait().raw, job._source_of)

    def monitor(
        self,
        model: Source,
        properties: Properties = None,
        constants: Mapping[str, Scalar] | None = None,
        *,
        log: Log,
        **options: Unpack[Options],
    ) -> MonitorReport:
        """Follows a whole log, which is a path, text or a data frame, and answers each of its rows."""
        options["operation"] = {"monitor": {"log": log_file(log)}}
        job = self.submit(model, properties, constants, **options)
        return MonitorReport(job.wait(), partial(job.read, "answers.jsonl"))

    def search(
        self,
        model: Source,
        properties: Properties = None,
        constants: Constants | None = None,
        **options: Unpack[SearchOptions],
    ) -> Front:
        """Searches for the best values of a model's design variables, and of the ranges and lists in `constants`."""
        return self.submit_search(model, properties, constants, **options).wait()

    def submit_search(
        self,
        model: Source,
        properties: Properties = None,
        constants: Constants | None = None,
        **options: Unpack[SearchOptions],
    ) -> Search:
        """Queues a search and returns at once."""
        return self._send(Search, search.build(model, properties, constants, options, self._transport.decode), options)

    def validate(
        self,
        model: Source,
        properties: Properties = None,
        constants: Mapping[str, Scalar] | None = None,
        **options: Unpack[Options],
    ) -> Diagnostic | None:
        """Why a job with this model would be refused, or `None`. It builds no state space and stores nothing."""
        body = submission.build(model, properties, constants, None, options, self._transport.decode)
        error = self._transport.call("POST", "/v1/validate", json=body)["error"]
        return Diagnostic.read(error, partial(submission.source_of, body, self._transport.decode)) if error else None

    def diagnose(
        self,
        model: Source,
        properties: Properties = None,
        constants: Mapping[str, Scalar] | None = None,
        **options: Unpack[Options],
    ) -> Diagnosis:
        """All errors of a model and its properties, and the warnings that need no state space. Nothing is stored."""
        body = submission.build(model, properties, constants, None, options, self._transport.decode)
        found = self._transport.call("POST", "/v1/validate", json=body)
        read = partial(Diagnostic.read, source_of=partial(submission.source_of, body, self._transport.decode))
        return Diagnosis(list(map(read, found["errors"])), list(map(read, found["warnings"])))

    def get(self, id: str) -> Job | Sweep | Search:
        """The job, the sweep or the search with this id."""
        id = str(uuid.UUID(id))
        for kind in (Job, Sweep, Search):
            try:
                return kind(self._transport, self._transport.call("GET", f"/v1/{kind.plural}/{id}"), self.progress)
            except ServiceError as error:
                if error.diagnostic.code != "not_found":
                    raise
        raise ServiceError(Diagnostic("not_found", "you have no job, sweep or search with this id"))

    def jobs(self, state: State | None = None, limit: int = 100, *, labels: LabelFilter | None = None) -> list[Job]:
        """Your jobs, the newest first."""
        return self._list(Job, list_query(state, labels), limit)

    def sweeps(self, state: State | None = None, limit: int = 100, *, labels: LabelFilter | None = None) -> list[Sweep]:
        """Your sweeps, the newest first."""
        return self._list(Sweep, list_query(state, labels), limit)

    def searches(
        self, state: State | None = None, limit: int = 100, *, labels: LabelFilter | None = None
    ) -> list[Search]:
        """Your searches, the newest first."""
        return self._list(Search, list_query(state, labels), limit)

    def close(self) -> None:
        self._transport.http.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<{type(self).__name__} of {self.url}>"

    def _list(self, kind: type[W], query: dict[str, str], limit: int) -> list[W]:
        records = self._transport.pages(f"/v1/{kind.plural}", kind.plural, **query)
        return [kind(self._transport, record, self.progress) for record in islice(records, limit)]

    def _send(self, kind: type[W], body: Json, options: Options) -> W:
        post = partial(
            self._transport.call,
            "POST",
            f"/v1/{kind.plural}",
            json=body,
            headers={"idempotency-key": options.get("idempotency_key") or str(uuid.uuid4())},
            source_of=partial(submission.source_of, body, self._transport.decode),
        )
        try:
            return kind(self._transport, post(), self.progress, body)
        except KeyboardInterrupt:
            # The server may have stored the work already, and the key is the only way to its id.
            with suppress(Error):
                raise kind(self._transport, post(repeat=False, timeout=15), self.progress)._interrupted() from None
            raise
