"""Build hooks for both forms of the package: the client alone, and the client with the program.

Both get gRPC stubs, generated from proto/. The program is built with cargo, unless ADAPTCHECK_PROGRAM names a finished
one. ADAPTCHECK_PLATFORM sets the platform tag of its wheel.
"""

import json
import os
import shutil
import subprocess
import sysconfig
import tempfile
import tomllib
from importlib import resources
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface
from hatchling.metadata.plugin.interface import MetadataHookInterface

CLIENT = Path(__file__).resolve().parent
# An sdist of the client has its own copy.
PROTO = CLIENT / "proto" if (CLIENT / "proto").is_dir() else CLIENT.parent / "proto"


class ClientMetadata(MetadataHookInterface):
    """Gives the package with the program the version and the requirements of the client."""

    def update(self, metadata: dict[str, Any]) -> None:
        client = tomllib.loads((CLIENT / "pyproject.toml").read_text())["project"]
        metadata.update({field: client[field] for field in metadata["dynamic"]})


# The number of the base's type arguments differs between versions of hatchling.
class GeneratedFiles(BuildHookInterface):  # type: ignore[type-arg]
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        self.scratch = tempfile.TemporaryDirectory()
        if not PROTO.is_dir():
            self.app.display_warning("this copy of the client has no proto/ beside it, so it gets no gRPC stubs")
            return
        if self.target_name == "sdist":
            build_data["force_include"][str(PROTO)] = "proto"
            return
        # An editable install has the sources' folder as its package, and a second folder of that name would hide it.
        if version != "editable":
            build_data["force_include"][str(generate_stubs(Path(self.scratch.name)))] = "adaptcheck/v1"
        if self.config.get("program"):
            program = Path(os.environ.get("ADAPTCHECK_PROGRAM") or build_program(Path(self.root))).resolve()
            build_data["shared_scripts"][str(program)] = f"adaptcheck{sysconfig.get_config_var('EXE') or ''}"
            build_data["pure_python"] = False
            build_data["tag"] = f"py3-none-{platform_tag()}"

    def finalize(self, version: str, build_data: dict[str, Any], artifact_path: str) -> None:
        self.scratch.cleanup()


def generate_stubs(folder: Path) -> Path:
    """Returns the folder of the package `adaptcheck.v1`."""
    # The metadata hook loads this file too, and must do without the build's other requirements.
    from grpc_tools import protoc  # type: ignore[import-untyped]

    imports = [f"-I{PROTO}", f"-I{resources.files('grpc_tools') / '_proto'}"]
    outputs = [f"--{kind}_out={folder}" for kind in ("python", "pyi", "grpc_python")]
    if protoc.main(["protoc", *imports, *outputs, *map(str, PROTO.glob("adaptcheck/v1/*.proto"))]) != 0:
        raise RuntimeError(f"cannot generate the gRPC stubs from {PROTO}")
    package = folder / "adaptcheck/v1"
    (package / "__init__.py").write_text('"""The gRPC stubs. They need the extra `grpc`."""\n')
    return package


def build_program(root: Path) -> str:
    cargo = shutil.which("cargo") or shutil.which("cargo", path=Path.home() / ".cargo/bin")
    if cargo is None:
        raise RuntimeError("building the program needs Rust's cargo; install a wheel, or only the client from python/")
    profile = os.environ.get("ADAPTCHECK_PROFILE", "release")
    command = [cargo, "build", "--locked", "--profile", profile, "--message-format=json-render-diagnostics"]
    messages = map(json.loads, subprocess.check_output(command, cwd=root, encoding="utf-8").splitlines())
    return str(next(message["executable"] for message in messages if message.get("executable")))


def platform_tag() -> str:
    return os.environ.get("ADAPTCHECK_PLATFORM") or sysconfig.get_platform().replace("-", "_").replace(".", "_")
