"""A simulator process on this machine, which answers a question a line."""

import json
import os
import subprocess
import tempfile
import weakref
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from . import submission
from .embedded import find_binary
from .errors import Diagnostic, Json, ServiceError, failure
from .submission import Scalar, Source


class Pipe:
    """`adaptcheck simulate --interactive --json`. It ends with `close()`, or when Python does."""

    def __init__(
        self,
        model: Source,
        properties: Source | None,
        constants: Mapping[str, Scalar],
        language: str | None,
        controller: str | None,
        binary: str | os.PathLike[str] | None,
    ) -> None:
        command = [find_binary(binary), "simulate", "--interactive", "--json", "--threads=1", "--seed=0"]
        self._folder = tempfile.TemporaryDirectory(prefix="adaptcheck-")
        # Without an extension, the text tells its language.
        command.append(self._file(model, "model"))
        command += [self._file(properties, "properties")] if properties is not None else []
        command += [f"--controller={self._save(controller, 'controller.json')}"] if controller is not None else []
        command += [f"--language={language}"] if language else []
        for name, value in constants.items():
            plain = submission.scalar(name, value)
            command.append(f"--const={name}={json.dumps(plain) if isinstance(plain, bool) else plain}")
        self._process = subprocess.Popen(
            command,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            # Jupyter interrupts a cell by a signal to the whole process group.
            start_new_session=True,
        )
        self.close = weakref.finalize(self, stop, self._process, self._folder, os.getpid())
        # The process begins by telling an initial state, or why the model is refused.
        self._unread = 1
        try:
            self._read()
        except BaseException:
            self.close()
            raise

    def ask(self, question: Json) -> Json:
        assert self._process.stdin
        if not self.close.alive:
            raise ServiceError(Diagnostic("closed", "the simulator has been closed"))
        with suppress(BrokenPipeError):
            self._process.stdin.write(json.dumps(question, allow_nan=False).encode() + b"\n")
            self._process.stdin.flush()
        self._unread += 1
        return self._read()

    def _read(self) -> Json:
        """The reply to the last question. Those to questions that were interrupted are passed over."""
        assert self._process.stdout
        line = b""
        while self._unread:
            line = self._process.stdout.readline()
            self._unread -= 1
        if not line.startswith(b"{"):
            cause = line.decode(errors="replace").strip() or "it gave no reason"
            raise ServiceError(Diagnostic("crashed", f"the simulator has ended: {cause}"))
        reply: Json = json.loads(line)
        if "states" not in reply:
            raise failure(Diagnostic.read(reply["error"], source_of))
        return reply

    def _file(self, source: Source, name: str) -> str:
        path = submission.as_path(source)
        return str(path.absolute()) if path else self._save(str(source), name)

    def _save(self, text: str, name: str) -> str:
        path = Path(self._folder.name, name)
        path.write_text(text, encoding="utf-8")
        return str(path)


def source_of(file: str) -> str | None:
    return Path(file).read_text(encoding="utf-8", errors="replace") if os.path.isfile(file) else None


def stop(process: "subprocess.Popen[bytes]", folder: "tempfile.TemporaryDirectory[str]", owner: int) -> None:
    # A forked process shares the simulator, and must leave it running.
    if os.getpid() == owner:
        process.kill()
        process.communicate()
        folder.cleanup()
