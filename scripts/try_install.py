#!/usr/bin/env python3
"""Install the last commit as a stranger would, and try the program away from any checkout.

Each way builds the program once more, so CI leaves this out. To build the dependencies only once, set
CARGO_TARGET_DIR to a folder that no checkout builds in.
"""

import argparse
import json
import os
import shutil
import subprocess
import sys
import tarfile
import tempfile
import venv
from contextlib import closing
from pathlib import Path

import harness
from harness import ROOT, Server

CARGO = os.environ.get("CARGO", "cargo")


def cargo(*arguments: object, cwd: Path) -> None:
    subprocess.run([CARGO, *map(str, arguments)], cwd=cwd, check=True, stdout=subprocess.DEVNULL)


def from_git(clone: Path, install: list[object]) -> None:
    # Cargo takes a git checkout to be unchanging, so in a shared target folder it would reuse another commit's crates.
    cargo("clean", "--workspace", "--profile", "dev" if "--debug" in install else "release", cwd=clone)
    cargo(*install, "--git", clone.as_uri(), "adaptcheck", cwd=clone.parent)


def from_packages(clone: Path, install: list[object]) -> None:
    built, unpacked = clone / "target", clone.parent / "packages"
    cargo("package", "--locked", "--workspace", "--no-verify", "--target-dir", built, cwd=clone)
    for package in built.glob("package/*.crate"):
        with tarfile.open(package) as archive:
            archive.extractall(unpacked, filter="data")
    # The other packages stand in for a registry's.
    folders = {folder.name.rpartition("-")[0]: folder for folder in unpacked.iterdir()}
    program = folders.pop("adaptcheck")
    patches = [f"--config=patch.crates-io.{name}.path={json.dumps(str(folder))}" for name, folder in folders.items()]
    cargo("metadata", "--format-version=1", *patches, cwd=program)
    cargo(*install, *patches, "--path", ".", cwd=program)


def with_pip(source: object, install: list[object]) -> None:
    """Installs into a new virtual environment, in the folder that cargo would install to."""
    home = Path(str(install[install.index("--root") + 1]))
    venv.create(home, with_pip=True)
    environment = os.environ | {"ADAPTCHECK_PROFILE": "dev" if "--debug" in install else "release"}
    subprocess.run([home / "bin/pip", "install", "--quiet", str(source)], env=environment, check=True)


def with_pip_from_git(clone: Path, install: list[object]) -> None:
    with_pip(f"git+{clone.as_uri()}", install)


def with_pip_from_sdist(clone: Path, install: list[object]) -> None:
    subprocess.run([sys.executable, "-m", "hatchling", "build", "--target", "sdist"], cwd=clone, check=True)
    with_pip(next(clone.glob("dist/*.tar.gz")), install)


def try_program(folder: Path, page: list[str]) -> None:
    """Checks each example that the installed program's page offers, from the files that the page serves."""
    with closing(Server(folder)) as server:

        def fetch(path: str) -> Path:
            reply = server.call("GET", f"/{path}")
            if reply.status != 200:
                sys.exit(f"{path}: {reply.text}")
            (folder / path).parent.mkdir(parents=True, exist_ok=True)
            (folder / path).write_text(reply.text)
            return folder / path

        for path in page:
            fetch(path)
        for example in server.get("/web/examples.json"):
            model, properties, *_ = map(fetch, [example["model"], example["properties"], *example.get("includes", [])])
            done = harness.run("check", model, properties, "--json")
            if done.returncode != 0:
                sys.exit(f"{model.name}: {done.stdout}{done.stderr}")
            report = json.loads(done.stdout)
            print(f"{report['model']['language']}: {model.name}, {len(report['results'])} properties answered")
        job = server.post("/v1/jobs?wait=60", {"model": {"source": "dtmc module m x:bool; endmodule"}})
        if job["state"] != "succeeded":
            sys.exit(f"a job did not succeed: {job}")


def main() -> None:
    ways = {"git": from_git, "packages": from_packages, "pip-git": with_pip_from_git, "pip-sdist": with_pip_from_sdist}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=ways)
    parser.add_argument("--debug", action="store_true", help="build without the release profile, which is quicker")
    options = parser.parse_args()
    for way in [options.only] if options.only else ways:
        with tempfile.TemporaryDirectory() as name:
            clone, home = Path(name) / "build/clone", Path(name) / "home"
            subprocess.run(["git", "clone", "--quiet", ROOT, clone], check=True)
            ways[way](clone, ["install", "--locked", "--root", home, *["--debug"] * options.debug])
            page = [f"web/{file.name}" for file in (clone / "web").iterdir()]
            shutil.rmtree(clone.parent)
            harness.BINARY = str(home / "bin/adaptcheck")
            try_program(home, page)
            print(f"installed from {way}: it works")


if __name__ == "__main__":
    main()
