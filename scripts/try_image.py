#!/usr/bin/env python3
"""Build docker/Dockerfile without a Docker engine, run the image, and push a job through it.

Needs root, and Debian's buildah and debootstrap. The two base images are made here, from Debian's packages and this
machine's Rust. buildah's chroot isolation needs no container runtime. It shares this machine's network, so the server
is told to listen on loopback.
"""

import argparse
import json
import os
import shutil
import signal
import ssl
import subprocess
import tempfile
from pathlib import Path

from harness import ROOT, Client

MODEL = "dtmc module coin s : [0..2]; [] s=0 -> 0.25 : (s'=1) + 0.75 : (s'=2); [] s>0 -> true; endmodule"
AUTHORITIES = "/etc/ssl/certs/ca-certificates.crt"


class Buildah:
    """buildah with a store of its own."""

    def __init__(self, folder: Path) -> None:
        self.command = ["buildah", "--root", f"{folder}/store", "--runroot", f"{folder}/run"]
        # The build's cache mounts go to TMPDIR.
        self.environment = os.environ | {"BUILDAH_ISOLATION": "chroot", "TMPDIR": str(folder)}

    def __call__(self, *arguments: object) -> str:
        command = [*self.command, *map(str, arguments)]
        return subprocess.check_output(command, env=self.environment, text=True).strip()


def make_bases(buildah: Buildah, folder: Path) -> None:
    """Makes the images `run-base`, a minimal Debian, and `build-base`, which also has a C compiler and Rust."""
    debian = folder / "debian"
    subprocess.run(["debootstrap", "--variant=minbase", "bookworm", debian], check=True, stdout=subprocess.DEVNULL)
    container = buildah("from", "scratch")
    buildah("copy", container, debian, "/")
    buildah("commit", "--quiet", container, "run-base")

    buildah(
        "run", container, "--", "sh", "-c", "apt-get update && apt-get install -y --no-install-recommends gcc libc6-dev"
    )
    toolchain = Path(subprocess.check_output(["rustc", "--print", "sysroot"], text=True).strip())
    for part in ("bin", "lib"):
        buildah("copy", container, toolchain / part, f"/usr/local/{part}")
    buildah("copy", container, ssl.get_default_verify_paths().cafile or AUTHORITIES, AUTHORITIES)
    buildah("config", "--env", "CARGO_HOME=/usr/local/cargo", "--env", "CARGO_INCREMENTAL=0", container)
    buildah("commit", "--quiet", "--rm", container, "build-base")


def push_a_job(buildah: Buildah) -> None:
    """Starts the image's own command as its own user, and has it check a model."""
    config = json.loads(buildah("inspect", "--type", "image", "adaptcheck"))["OCIv1"]["config"]
    container = buildah("from", "adaptcheck")
    on_loopback = ["--env", "ADAPTCHECK_HTTP=127.0.0.1:0", "--env", "ADAPTCHECK_GRPC=127.0.0.1:0"]
    run = ["run", *on_loopback, container, "--"]
    print("user:", buildah(*run, "id"))
    token = buildah(*run, *config["Entrypoint"], "token", "create", "ann")
    command = [*buildah.command, *run, *config["Entrypoint"], *config["Cmd"]]
    server = subprocess.Popen(command, env=buildah.environment, stdout=subprocess.PIPE, text=True, process_group=0)
    try:
        url = (server.stdout.readline() if server.stdout else "").split()[2]
        submission = {"model": {"source": MODEL}, "queries": ["P=? [ F s=1 ]"]}
        refusal = Client(url).call("POST", "/v1/jobs", submission).status
        job = Client(url, token).post("/v1/jobs?wait=60", submission)
    finally:
        os.killpg(server.pid, signal.SIGTERM)
        server.wait(timeout=60)
    result = job["report"]["results"][0]
    print(f"without a token: {refusal}; with one: {job['state']}, {result['value']}")
    if refusal != 401 or not result["lower"] <= 0.25 <= result["upper"]:
        raise SystemExit("the image does not answer as it should")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--profile", default="release", help="cargo's profile; `dev` builds sooner")
    profile = parser.parse_args().profile
    folder = Path(tempfile.mkdtemp(prefix="adaptcheck-image-"))
    # The image's user must be able to reach its root folder.
    folder.chmod(0o711)
    buildah = Buildah(folder)
    try:
        make_bases(buildah, folder)
        settings = ["BUILD_BASE=localhost/build-base", "RUN_BASE=localhost/run-base", f"PROFILE={profile}"]
        build = ["build", "--pull-never", "--tag", "adaptcheck", "--file", ROOT / "docker/Dockerfile"]
        buildah(*build, *(f"--build-arg={setting}" for setting in settings), ROOT)
        push_a_job(buildah)
    finally:
        buildah("rm", "--all")
        buildah("rmi", "--all", "--force")
        shutil.rmtree(folder)


if __name__ == "__main__":
    main()
