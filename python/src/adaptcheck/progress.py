"""The progress bar of a wait."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from typing import Any

import tqdm

from .errors import Json, printable


@contextmanager
def progress_bar(shown: bool | None) -> Iterator[Callable[[Json], None]]:
    """Gives a function that shows a job, a sweep or a search. With `None`, it does so in notebooks and on terminals."""
    in_notebook = "ipykernel" in sys.modules
    if shown is None:
        shown = in_notebook or bool(sys.stderr and sys.stderr.isatty())
    kind: Any = tqdm.tqdm
    if shown and in_notebook and find_spec("ipywidgets"):
        from tqdm.auto import tqdm as widget

        kind = widget
    bar = None

    def show(work: Json) -> None:
        nonlocal bar
        if not shown:
            return
        done, total, note = measure(work)
        if bar is None:
            unit = "point" if "points" in work else "%" if "complete" in work else "property"
            bar = kind(desc=printable(work["name"]), total=total, initial=done, unit=unit, leave=False)
        bar.n, bar.total = done, total
        bar.set_postfix_str(note)

    try:
        yield show
    finally:
        if bar is not None:
            bar.close()


def measure(work: Json) -> tuple[int, int, str]:
    if "points" in work:
        return (
            work["points"] - work["pending"],
            work["points"],
            f"{work['failed']:,} failed" if work["failed"] else work["state"],
        )
    if "complete" in work:
        so_far = work["progress"]
        return int(100 * (so_far["share"] or 0)), 100, f"{so_far['evaluated']:,} checked, {so_far['front']:,} best"
    if not (progress := work["progress"]):
        return 0, 1, work["state"]
    return progress["answered"], progress["properties"] or 1, f"{progress['phase']}, {progress['states']:,} states"
