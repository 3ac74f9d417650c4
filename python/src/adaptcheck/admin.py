"""The calls of an administrator."""

import uuid
from itertools import islice

from .errors import Json, ServiceError
from .transport import Transport
from .work import LabelFilter, State, list_query


class Admin:
    """Sees and steers the workers and all owners' work. It needs a token made with `adaptcheck token create --admin`.

    The answers are the server's JSON. A call that changes a setting returns the cluster after the change.
    """

    def __init__(self, transport: Transport) -> None:
        self._transport = transport

    def cluster(self) -> Json:
        """Whether the queue is `paused`, the `workers` with what each runs, and the `owners` with what each uses."""
        return self._transport.call("GET", "/v1/admin/cluster")

    def jobs(
        self,
        state: State | None = None,
        limit: int = 100,
        *,
        owner: str | None = None,
        labels: LabelFilter | None = None,
    ) -> list[Json]:
        """The jobs of all owners or of one, the newest first."""
        return self._list("jobs", list_query(state, labels, owner), limit)

    def sweeps(
        self,
        state: State | None = None,
        limit: int = 100,
        *,
        owner: str | None = None,
        labels: LabelFilter | None = None,
    ) -> list[Json]:
        """The sweeps of all owners or of one, the newest first."""
        return self._list("sweeps", list_query(state, labels, owner), limit)

    def searches(
        self,
        state: State | None = None,
        limit: int = 100,
        *,
        owner: str | None = None,
        labels: LabelFilter | None = None,
    ) -> list[Json]:
        """The searches of all owners or of one, the newest first."""
        return self._list("searches", list_query(state, labels, owner), limit)

    def cancel(self, id: str) -> Json:
        """Cancels any owner's job, sweep or search, and returns it."""
        id = str(uuid.UUID(id))
        for kind in ("jobs", "searches"):
            try:
                return self._transport.call("POST", f"/v1/admin/{kind}/{id}/cancel")
            except ServiceError as error:
                if error.diagnostic.code != "not_found":
                    raise
        return self._transport.call("POST", f"/v1/admin/sweeps/{id}/cancel")

    def pause(self, owner: str | None = None) -> Json:
        """Starts no more work of this owner, or of anybody. What runs goes on."""
        return self._set_paused(owner, True)

    def resume(self, owner: str | None = None) -> Json:
        """Undoes a pause of this owner, or of the whole queue."""
        return self._set_paused(owner, False)

    def cap(self, owner: str, slots: int | None) -> Json:
        """Lets an owner's work take at most so many slots at once. `None` or 0 lifts the cap."""
        return self._change("owners", name=owner, max_slots=slots or 0)

    def drain(self, worker: str, draining: bool = True) -> Json:
        """Has a worker finish what it runs and take no more. With `False` it takes work again."""
        return self._change("workers", name=worker, draining=draining)

    def _set_paused(self, owner: str | None, paused: bool) -> Json:
        if owner is None:
            return self._change("queue", paused=paused)
        return self._change("owners", name=owner, paused=paused)

    def _change(self, what: str, **settings: object) -> Json:
        return self._transport.call("POST", f"/v1/admin/{what}", json=settings)

    def _list(self, kind: str, query: dict[str, str], limit: int) -> list[Json]:
        return list(islice(self._transport.pages(f"/v1/admin/{kind}", kind, **query), limit))
