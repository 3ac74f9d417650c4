"""Turns paths, texts and Python values into the body of a job or a sweep."""

import base64
import json
import math
import os
import posixpath
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from decimal import Decimal
from fractions import Fraction
from pathlib import Path
from typing import Any, Literal, TypedDict

import numpy as np

from .controller import Controller
from .errors import Json

Source = str | os.PathLike[str]
Properties = Source | Sequence[Source] | None
Scalar = bool | int | float | str | Decimal | Fraction | np.generic
Constants = Mapping[str, Scalar | Iterable[Scalar]]
# Mappings from names to values, or a data frame.
Points = Iterable[Any]
# A file in a submission: its text, or `{"base64": ...}` with its bytes as they were saved.
Content = str | dict[str, str]
# Has the server turn the bytes of a file into text.
Decode = Callable[[bytes], str]

EXTENSIONS = {
    "prism": "prism",
    "profeat": "profeat",
    "roles": "rbl",
    "sb": "sb",
    "pios": "pios",
    "tbnet": "tbn",
    "jani": "jani",
    "explicit": "txt",
}
# Only with a known extension: `lamp.on` is a property.
FILE_NAME = re.compile(
    r"(?!.*// )[^\n;<>]*\.(prism|pm|nm|sm|templ|profeat|rbl|sb|pios|tbn|pnml|jani|umb|drn|tra|f?props?|pctl|csl|txt)",
    re.IGNORECASE,
)
# The names of models that include no files.
SELF_CONTAINED = re.compile(r"\.(prism|pm|nm|sm|templ|profeat|sb|pios|tbn|pnml|jani)$", re.IGNORECASE)
EXPLICIT = re.compile(r"\.(umb|drn|tra)$", re.IGNORECASE)
RANGE = re.compile(r"[-+.\deE\s]+(:[-+.\deE\s]+){1,2}")
INCLUDE = re.compile(r'//[^\r\n]*|\binclude(?:\s|//[^\r\n]*+)*+"([^"\r\n]*)"|"[^"\r\n]*"')
MAX_FILES = 1000
# The keywords that do not go into the `options` of a body.
BESIDE_OPTIONS = ("language", "name", "files", "idempotency_key", "priority", "labels", "operation", "controller")


class Options(TypedDict, total=False):
    """The keywords that `check`, `submit` and `sweep` share."""

    language: Literal["prism", "profeat", "roles", "sb", "pios", "tbnet", "jani", "explicit"]
    name: str
    files: Mapping[str, Source]
    idempotency_key: str
    priority: int
    labels: Mapping[str, object]
    operation: Json
    controller: Controller | Json | Source
    engine: Literal["auto", "sparse", "symbolic", "statistical"]
    confidence: float
    error: float
    seed: int
    max_steps: int
    precision: float
    max_states: int
    max_tokens: int
    max_memory: int
    threads: int
    timeout: float
    witness_limit: int
    cache: bool
    exact: bool
    only: str | int | Iterable[str | int]


class Limits(TypedDict, total=False):
    """The limits that a retry can change."""

    max_states: int
    max_tokens: int
    max_memory: int
    threads: int
    timeout: float


def build(
    model: Source,
    properties: Properties,
    constants: Constants | None,
    points: Points | None,
    options: Options,
    decode: Decode,
) -> Json:
    if unknown := sorted(options.keys() - Options.__optional_keys__):
        raise TypeError(f"unknown option `{unknown[0]}`; there are {', '.join(Options.__annotations__)}")
    for_server = {
        key: property_keys(value) if key == "only" else scalar(key, value)
        for key, value in options.items()
        if key not in BESIDE_OPTIONS and value is not None
    }
    body = {
        "model": model_part(model, options, decode),
        **properties_part(properties),
        "constants": {name: constant(name, value) for name, value in (constants or {}).items()},
        "options": for_server,
    }
    if priority := options.get("priority"):
        body["priority"] = scalar("priority", priority)
    if labels := options.get("labels"):
        body["labels"] = {name: str(value) for name, value in labels.items()}
    if operation := options.get("operation"):
        body["operation"] = operation
    if (controller := options.get("controller")) is not None:
        if "operation" in body:
            raise TypeError("a job has an `operation` or a `controller`, not both")
        body["operation"] = {"under_controller": {"source": controller_text(controller)}}
    if points is not None:
        rows = points.to_dict("records") if hasattr(points, "to_dict") else points
        body["points"] = [{name: scalar(name, value) for name, value in row.items()} for row in rows]
    return body


def is_sweep(body: Json) -> bool:
    return "points" in body or any(
        isinstance(value, list) or (isinstance(value, str) and RANGE.fullmatch(value))
        for value in body["constants"].values()
    )


def source_of(body: Json, decode: Decode, file: str) -> str | None:
    """The text that a diagnostic's `file` stands for."""
    model = body["model"]
    search = body.get("search") or {}
    queries = [*body.get("queries", []), *search.get("maximize", []), *search.get("minimize", [])]
    texts: dict[str, Content | None] = {f"<property {number}>": query for number, query in enumerate(queries, 1)}
    texts |= {beside(model["name"], path): text for path, text in model.get("files", {}).items()}
    texts[body.get("properties_name") or "properties"] = body.get("properties")
    texts["controller.json"] = (body.get("operation") or {}).get("under_controller", {}).get("source")
    texts[model["name"]] = model["source"]
    content = texts.get(file)
    return None if content is None else text_of(content, decode)


def as_path(source: Source) -> Path | None:
    return None if isinstance(source, str) and not FILE_NAME.fullmatch(source) else Path(source).expanduser()


def controller_text(controller: Controller | Json | Source) -> str:
    """The JSON of a controller that is given as an object, as data, as text or as a path."""
    data = controller.raw if isinstance(controller, Controller) else controller
    if isinstance(data, dict):
        return json.dumps(data)
    is_text = isinstance(data, str) and data.lstrip().startswith("{")
    return str(data) if is_text else Path(data).expanduser().read_text(encoding="utf-8-sig")


def content_of(source: Source) -> Content:
    path = as_path(source)
    return {"base64": base64.b64encode(path.read_bytes()).decode()} if path else str(source)


def text_of(content: Content, decode: Decode) -> str:
    return content if isinstance(content, str) else decode(base64.b64decode(content["base64"]))


def model_part(model: Source, options: Options, decode: Decode) -> Json:
    path, source, language = as_path(model), content_of(model), options.get("language")
    # No other language begins with a brace.
    likely = "jani" if isinstance(source, str) and source.lstrip().startswith("{") else "prism"
    name = options.get("name") or (path.name if path else f"model.{EXTENSIONS.get(language or '', likely)}")
    if not language and path and "." not in name:
        name += path.suffix
    may_include = language == "roles" if language else not SELF_CONTAINED.search(name)
    files: dict[str, Content] = {}
    if "files" in options:
        files = {included: content_of(file) for included, file in options["files"].items()}
    elif language == "explicit" if language else EXPLICIT.search(name):
        files |= sibling_files(path) if path and path.suffix.lower() == ".tra" else {}
    elif may_include:
        # The includes can only be found in the text, which then goes in place of the bytes.
        source = text_of(source, decode)
        files |= included_files(source, path.parent if path else Path(), decode)
    return {"name": name, "source": source, "language": language, "files": files}


def sibling_files(model: Path) -> dict[str, Content]:
    """The valuations, labels and rewards beside a `.tra` file, as the command line finds them."""

    def found(stem: str, *extensions: str) -> list[Path]:
        return [path for extension in extensions if (path := model.with_name(f"{stem}.{extension}")).is_file()]

    rewards = found(model.stem, "srew", "trew")
    for number in range(1, 1 if rewards else MAX_FILES):
        numbered = found(f"{model.stem}{number}", "srew", "trew")
        if not numbered or found(f"{model.stem}{number}", "tra"):
            break
        rewards += numbered
    return {path.name: content_of(path) for path in found(model.stem, "sta", "lab") + rewards}


def included_files(source: str, folder: Path, decode: Decode) -> dict[str, str]:
    """All that a model includes. What is missing is left for the server to report, with its line."""
    files: dict[str, str] = {}
    unread = [("", source)]
    while unread:
        including, text = unread.pop()
        for written in filter(None, INCLUDE.findall(text)):
            path = beside(including, written)
            # Reading a device or a pipe might never end, nor might a walk through linked folders.
            if path not in files and len(files) <= MAX_FILES and os.path.isfile(folder / path):
                files[path] = decode((folder / path).read_bytes())
                unread.append((path, files[path]))
    return files


def beside(file: str, path: str) -> str:
    return posixpath.normpath(posixpath.join(posixpath.dirname(file.replace("\\", "/")), path.replace("\\", "/")))


def properties_part(properties: Properties) -> Json:
    if properties is None:
        return {}
    if isinstance(properties, str) and not as_path(properties):
        return {"properties": properties}
    sources = [properties] if isinstance(properties, str | os.PathLike) else list(properties)
    path = as_path(sources[0]) if sources else None
    queries = sources[1:] if path else sources
    if any(map(as_path, queries)):
        raise ValueError("a list of properties may hold one file, and it must come first")
    return {"queries": queries} | ({"properties": content_of(path), "properties_name": path.name} if path else {})


def property_keys(only: object) -> list[object]:
    """The names and the numbers of the properties to answer."""
    keys = only if isinstance(only, Iterable) and not isinstance(only, str) else [only]
    return [scalar("only", key) for key in keys]


def constant(name: str, value: object) -> object:
    """One value, or the axis of a sweep."""
    if isinstance(value, range) and value:
        return f"{value[0]}:{value.step}:{value[-1]}"
    if isinstance(value, str | bytes | Mapping) or not isinstance(value, Iterable) or getattr(value, "ndim", 1) == 0:
        return scalar(name, value)
    return [scalar(name, item) for item in (sorted(value) if isinstance(value, set | frozenset) else value)]


def scalar(name: str, value: object) -> bool | int | float | str:
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value[()]
    if isinstance(value, np.floating | Decimal):
        # By way of its text, a float32 of 0.1 stays 0.1.
        value = decimal_number(Decimal(str(value)))
    elif isinstance(value, np.generic):
        value = value.item()
    elif isinstance(value, Fraction):
        value = str(value)
    if isinstance(value, float) and not math.isfinite(value):
        raise ValueError(f"`{name}` must be finite, not {value}")
    if not isinstance(value, bool | int | float | str):
        raise TypeError(f"`{name}` takes booleans, numbers or text, not {type(value).__name__}")
    return value


def decimal_number(number: Decimal) -> float | str:
    """A float if one is written with the same digits, and otherwise text, which the server reads exactly."""
    nearest = float(number)
    return nearest if not number.is_finite() or Decimal(repr(nearest)) == number else str(number)
