import os
import shutil
import subprocess
import sys
import sysconfig
import tarfile
import tomllib
import venv

import pytest

from harness import BINARY, ROOT

OFFLINE = ["--quiet", "--no-deps", "--no-index", "--no-build-isolation", "--disable-pip-version-check"]


def pip(*arguments):
    subprocess.run([sys.executable, "-m", "pip", *arguments, *OFFLINE], check=True)


def test_the_package_has_the_programs_version():
    package, workspace = (tomllib.loads((ROOT / name).read_text()) for name in ("python/pyproject.toml", "Cargo.toml"))
    assert package["project"]["version"] == workspace["workspace"]["package"]["version"]


@pytest.mark.skipif(not shutil.which("git"), reason="needs git")
def test_a_wheel_from_a_git_url_installs_and_works(tmp_path):
    repository, site = tmp_path / "repository", tmp_path / "site"
    shutil.copytree(ROOT / "python", repository / "python", ignore=shutil.ignore_patterns("__pycache__", ".*"))
    shutil.copytree(ROOT / "proto", repository / "proto")
    for command in ("init -q", "add .", "-c user.name=test -c user.email=test -c commit.gpgsign=false commit -qm test"):
        subprocess.run(["git", *command.split()], cwd=repository, check=True)
    pip("wheel", "--wheel-dir", tmp_path, f"git+{repository.as_uri()}#subdirectory=python")
    pip("install", "--target", site, *tmp_path.glob("adaptcheck-*.whl"))
    assert (site / "adaptcheck/py.typed").exists() and (site / "adaptcheck/v1/service_pb2_grpc.py").exists()
    assert not (site / "bin").exists()

    program = (
        "import adaptcheck as a; print(a.__file__, a.local().check('dtmc module m x:bool; endmodule', '!x')[0].value)"
    )
    environment = os.environ | {"PYTHONPATH": str(site), "ADAPTCHECK_BIN": BINARY}
    output = subprocess.check_output([sys.executable, "-c", program], cwd=tmp_path, env=environment, text=True)
    assert output == f"{site}/adaptcheck/__init__.py True\n"


def unpacked_sdist(project, folder):
    subprocess.run([sys.executable, "-m", "hatchling", "build", "-t", "sdist", "-d", folder], cwd=project, check=True)
    with tarfile.open(next(folder.glob("*.tar.gz"))) as archive:
        archive.extractall(folder, filter="data")
    return next(path for path in folder.iterdir() if path.is_dir())


def test_the_clients_sdist_builds(tmp_path):
    pip("install", "--target", tmp_path / "site", unpacked_sdist(ROOT / "python", tmp_path / "sdist"))
    assert (tmp_path / "site/adaptcheck/v1/service_pb2.py").exists()


USE_OF_THE_WHEEL = """
import adaptcheck
from adaptcheck.v1 import service_pb2, service_pb2_grpc

print(adaptcheck.local().check("dtmc module m x:bool; endmodule", "!x")[0].value, service_pb2.Id(id="7").id)
"""


def test_the_wheel_with_the_program_works_without_rust(tmp_path, monkeypatch):
    # Building the program once more is left to scripts/try_install.py.
    monkeypatch.setenv("ADAPTCHECK_PROGRAM", BINARY)
    pip("wheel", "--wheel-dir", tmp_path, unpacked_sdist(ROOT, tmp_path / "sdist"))
    (wheel,) = tmp_path.glob("adaptcheck-*-py3-none-*.whl")
    assert not wheel.name.endswith("-any.whl")

    fresh = tmp_path / "fresh"
    venv.create(fresh)
    pip("--python", fresh / "bin/python", "install", wheel)
    # The requirements are borrowed from the tests' own environment, which saves downloading them.
    (next(fresh.glob("lib/*/site-packages")) / "requirements.pth").write_text(sysconfig.get_path("purelib"))
    (tmp_path / "coin.pm").write_text("dtmc module m x:bool; endmodule")

    def run(program, *arguments):
        environment = {"PATH": str(tmp_path), "HOME": str(tmp_path)}
        return subprocess.check_output([fresh / "bin" / program, *arguments], cwd=tmp_path, env=environment, text=True)

    assert '"value":true' in run("adaptcheck", "check", "coin.pm", "-p", "!x", "--json")
    assert run("python", "-c", USE_OF_THE_WHEEL) == "True 7\n"
