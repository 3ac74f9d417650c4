"""A state space as arrays, read from the UMB file that the server writes."""

import io
import json
import tarfile
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from .errors import Json

if TYPE_CHECKING:
    import pandas as pd


class Matrix:
    """The transitions of a model in compressed sparse rows, with a row for each choice and a column for each state.

    `scipy.sparse.csr_array((m.data, m.indices, m.indptr), m.shape)` takes the arrays as they are. States are in the
    order of the rows of `Job.values()`.
    """

    def __init__(self, archive: bytes) -> None:
        with tarfile.open(fileobj=io.BytesIO(archive)) as tar:
            self._files = {member.name: file.read() for member in tar if (file := tar.extractfile(member))}
        self._index: Json = json.loads(self._files["index.json"])
        system = self._index["transition-system"]
        self.shape: tuple[int, int] = (system["#choices"], system["#states"])
        self.indptr = self._array("choice-to-branches", "<i8")
        self.indices = self._array("branch-to-target", "<i8")
        bounds = self._array("branch-to-probability", "<f8").reshape(len(self.indices), -1)
        # In continuous time, these are the probabilities of the embedded chain. With intervals, the lower bounds.
        self.data = np.ascontiguousarray(bounds[:, 0])
        self.upper = np.ascontiguousarray(bounds[:, 1]) if bounds.shape[1] == 2 else None
        # The rows of the state `s` are `choice_offsets[s]:choice_offsets[s + 1]`.
        self.choice_offsets = self._array("state-to-choices", "<i8")
        # A state with immediate choices has 0.
        self.exit_rates = self._array("state-to-exit-rate", "<f8") if "exit-rate-type" in system else None
        self.players: list[str] = system.get("player-names", [])
        self.owners = self._array("state-to-player", "<u4") if self.players else None
        self.actions = self._actions()
        self.labels = {"init": self._bits("state-is-initial")}
        self.labels |= {name: self._bits(f"{folder}/states/values") for name, folder in self._annotations("aps")}
        rewards = self._annotations("rewards")
        self.state_rewards = {name: self._array(f"{folder}/states/values", "<f8") for name, folder in rewards}
        self.choice_rewards = {name: self._array(f"{folder}/choices/values", "<f8") for name, folder in rewards}

    def __repr__(self) -> str:
        return f"<Matrix of {self.shape[1]:,} states, {self.shape[0]:,} choices and {len(self.data):,} transitions>"

    def to_scipy(self) -> Any:
        """The probabilities as a `scipy.sparse.csr_array`. This needs SciPy."""
        from scipy.sparse import csr_array  # type: ignore[import-not-found,import-untyped,unused-ignore]

        return csr_array((self.data, self.indices, self.indptr), self.shape)

    def states(self) -> "pd.DataFrame":
        """A row for each state, and a column for each variable."""
        import pandas as pd

        columns: dict[str, NDArray[Any]] = {}
        if "valuations" in self._index:
            packed = self._array("valuations/states/valuations", "u1").reshape(self.shape[1], -1)
            first = 0
            for field in self._index["valuations"]["states"]["classes"][0]["variables"]:
                size = field.get("padding") or field["type"]["size"]
                if "name" in field:
                    values = signed_field(packed, first, size)
                    columns[field["name"]] = values != 0 if field["type"]["type"] == "bool" else values
                first += size
        return pd.DataFrame(columns, index=range(self.shape[1]))

    def _array(self, path: str, dtype: str) -> NDArray[Any]:
        # A copy can be written to, which SciPy's methods do.
        return np.frombuffer(self._files[f"{path}.bin"], dtype).copy()

    def _bits(self, path: str) -> NDArray[np.bool_]:
        return np.unpackbits(self._array(path, "u1"), count=self.shape[1], bitorder="little").astype(bool)

    def _annotations(self, group: str) -> list[tuple[str, str]]:
        """The name and the folder of each label or reward structure."""
        listed = self._index["annotations"].get(group, {})
        return [(annotation["alias"], f"annotations/{group}/{key}") for key, annotation in listed.items()]

    def _actions(self) -> NDArray[np.object_]:
        """The action of each choice, which is empty if it has none."""
        if "actions/choices/values.bin" not in self._files:
            return np.full(self.shape[0], "", dtype=object)
        text, ends = self._files["actions/choices/strings.bin"], self._array("actions/choices/string-mapping", "<i8")
        names = np.array([text[start:end].decode() for start, end in pairwise(ends)], dtype=object)
        return names.take(self._array("actions/choices/values", "<u4"))


def signed_field(packed: NDArray[np.uint8], first: int, size: int) -> NDArray[np.int64]:
    """The integer in two's complement that each row has in `size` bits from its bit `first` on."""
    values = np.zeros(len(packed), np.int64)
    for place in range(size):
        byte, bit = divmod(first + place, 8)
        weight = -(1 << place) if place == size - 1 else 1 << place
        values += weight * (packed[:, byte] >> bit & 1).astype(np.int64)
    return values
