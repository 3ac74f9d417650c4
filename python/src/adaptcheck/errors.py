"""Diagnostics, and the exceptions that carry them."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field, fields
from typing import Any, Self

Json = dict[str, Any]
# Gives the text of the file that a diagnostic names.
SourceOf = Callable[[str], str | None]

EXCERPT_WIDTH = 160
# How many blocked commands, and how many of a path's last steps, an explanation shows.
SHOWN = 8


@dataclass(frozen=True)
class Reason:
    """One thing that keeps a command from firing. `values` has the variables that a false condition read."""

    code: str
    message: str
    line: int | None = None
    values: Json = field(default_factory=dict, hash=False)


@dataclass(frozen=True)
class CommandStatus:
    """A command in one state, or a transition of a net, with the reasons why it is blocked."""

    module: str | None
    action: str | None
    file: str
    line: int
    enabled: bool
    reasons: tuple[Reason, ...] = ()

    @classmethod
    def read(cls, data: Json) -> Self:
        reasons = tuple(
            Reason(it["code"], it["message"], it.get("line"), it.get("values", {})) for it in data.get("reasons", [])
        )
        return cls(data.get("module"), data.get("action"), data["file"], data["line"], data["enabled"], reasons)

    def __str__(self) -> str:
        command = " ".join(filter(None, (self.module, f"[{self.action or ''}]")))
        return f"line {self.line}, {command}: {'; '.join(it.message for it in self.reasons) or 'enabled'}"


@dataclass(frozen=True)
class Diagnostic:
    """What went wrong, and where. Lines and columns count from 1.

    `others` are the further mistakes in the text, `blocked` says why the commands of a deadlock cannot fire, and `path`
    has the steps of a shortest path to an error in a reachable state.
    """

    code: str
    message: str
    file: str | None = None
    line: int | None = None
    column: int | None = None
    length: int | None = None
    help: str | None = None
    source_line: str | None = None
    others: tuple["Diagnostic", ...] = ()
    blocked: tuple[CommandStatus, ...] = ()
    path: tuple[Json, ...] = field(default=(), hash=False, repr=False)

    @classmethod
    def read(cls, data: Json, source_of: SourceOf | None = None) -> Self:
        known = {field.name: data[field.name] for field in fields(cls) if field.name in data}
        if source_of and data.get("file") and data.get("line") and (source := source_of(data["file"])):
            lines = re.split(r"\r\n|\r|\n", source.removeprefix("\ufeff"))
            known["source_line"] = lines[data["line"] - 1] if data["line"] <= len(lines) else None
        if known.get("help"):
            # The server's advice is worded for the command line.
            known["help"] = re.sub(r"`-c (\w+)=VALUE`", r'`constants={"\1": VALUE}`', known["help"])
        known["others"] = tuple(cls.read(other, source_of) for other in data.get("others", []))
        known["blocked"] = tuple(map(CommandStatus.read, data.get("blocked", [])))
        known["path"] = tuple((data.get("witness") or {}).get("steps", []))
        return cls(**known)

    def __str__(self) -> str:
        place = ":".join(str(part) for part in (self.file, self.line, self.column) if part)
        return f"{place}: {self.message}" if place else self.message

    def explain(self) -> str:
        """The message, the source line with the fault marked, the likely fix, and all that comes with them."""
        lines = [str(self)]
        if self.source_line is not None:
            fault = (self.column or 1) - 1
            start = fault - EXCERPT_WIDTH // 2 if fault >= EXCERPT_WIDTH else 0
            shown = self.source_line[start : start + EXCERPT_WIDTH].replace("\t", " ")
            marks = "^" * max(1, min(self.length or 1, start + len(shown) - fault))
            lines += [f"  {self.line} | {shown}", f"  {' ' * len(str(self.line))} | {' ' * (fault - start)}{marks}"]
        if self.help:
            lines.append(f"  help: {self.help}")
        lines += [f"  {command}" for command in self.blocked[:SHOWN]]
        if self.code != "deadlock":
            for number, step in list(enumerate(self.path))[-SHOWN:]:
                state = " ".join(f"{name}={value}" for name, value in step["state"].items())
                action = f"[{step['action']}] " if step.get("action") else ""
                lines.append(f"  step {number}: {action}{state}")
        return "\n".join([*map(printable, lines), *(other.explain() for other in self.others)])


@dataclass(frozen=True)
class Diagnosis:
    """What can be told about a model without building its state space. A constant without a value is no error here."""

    errors: list[Diagnostic]
    warnings: list[Diagnostic]


def printable(text: str) -> str:
    """Keeps a model's text from driving the terminal."""
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", "\ufffd", text)


class Brief(BaseException):
    """An exception that IPython shows without the frames of this package, which would bury the message."""

    def _render_traceback_(self) -> list[str]:
        return f"{type(self).__name__}: {self}".split("\n")


class Error(Brief, Exception):
    """The base of this package's errors."""

    def __init__(self, diagnostic: Diagnostic) -> None:
        super().__init__(diagnostic)
        self.diagnostic = diagnostic

    def __str__(self) -> str:
        return self.diagnostic.explain()


class ModelError(Error):
    """The model, a property, a constant or an option is at fault."""


class LimitError(Error):
    """The work reached its limit of time, memory, states or tokens."""


class ServiceError(Error):
    """The server is out of reach, refused the call, or could not do the work."""


class Cancelled(Error):
    """The job was cancelled, so it has no report."""


class StillRunning(Error):
    """The wait is over, and the work goes on."""


class Interrupted(Brief, KeyboardInterrupt):
    """The wait was interrupted, and the work with this `id` goes on."""

    def __init__(self, message: str, id: str) -> None:
        super().__init__(message)
        self.id = id


def failure(diagnostic: Diagnostic) -> Error:
    """The exception for work that has no answer."""
    if diagnostic.code.endswith("_limit"):
        return LimitError(diagnostic)
    return ServiceError(diagnostic) if diagnostic.code == "crashed" else ModelError(diagnostic)
