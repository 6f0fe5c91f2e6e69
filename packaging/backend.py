"""What pip calls to install a checkout or a git URL (PEP 517). It builds with this machine's libraries."""

from __future__ import annotations

import os
import shutil
import sys
import tempfile
from pathlib import Path

from formats import copy_files, python_metadata, wheel, write_tar
from project import LICENCES, ROOT, VERSION, Failure, output_of
from tree import Tree


def how_to_get_build_packages() -> str:
    """Nothing is installed: pip is no place to become root."""
    names = output_of(ROOT / "scripts/install-packages", "--missing", "build").strip()
    if not names:
        return "No system package is known to be missing."
    if shutil.which("apt-get"):
        return f"System packages are missing. As root, run: apt-get install {names}"
    return f"It needs this system's equivalents of these Debian packages: {names}"


def configure(build: Path) -> None:
    try:
        output_of("cmake", "-S", ROOT, "-B", build, "-DCMAKE_INSTALL_LIBDIR=lib")
        # The build would otherwise go on without libunwind, and --sites would not work.
        output_of("cmake", "--build", build, "--target", "gcpace_unwind")
    except Failure as failure:
        sys.exit(f"{failure}\ngcpace cannot be built here. {how_to_get_build_packages()}")


def build_wheel(wheel_directory: str, config_settings: object = None, metadata_directory: object = None) -> str:
    # A compiler takes up to 1 GiB, and a container often sees far more processors than it has memory for.
    jobs = os.environ.get("CMAKE_BUILD_PARALLEL_LEVEL") or min(len(os.sched_getaffinity(0)), 4)
    with tempfile.TemporaryDirectory() as temporary:
        build, prefix = Path(temporary, "build"), Path(temporary, "tree")
        configure(build)
        try:
            output_of("cmake", "--build", build, "--parallel", jobs)
            output_of("cmake", "--install", build, "--strip", "--prefix", prefix)
            return wheel(Tree(prefix), Path(wheel_directory)).name
        except Failure as failure:
            sys.exit(str(failure))


def prepare_metadata_for_build_wheel(metadata_directory: str, config_settings: object = None) -> str:
    """Without this, pip builds everything only to learn the name."""
    folder = Path(metadata_directory, f"gcpace-{VERSION}.dist-info")
    folder.mkdir()
    (folder / "METADATA").write_text(python_metadata(LICENCES), encoding="utf-8")
    return folder.name


def build_sdist(sdist_directory: str, config_settings: object = None) -> str:
    names = output_of("git", "ls-files", "-z").split("\0")[:-1]
    with tempfile.TemporaryDirectory() as temporary:
        copy_files({name: ROOT / name for name in names}, Path(temporary))
        Path(temporary, "PKG-INFO").write_text(python_metadata(LICENCES), encoding="utf-8")
        return write_tar(Path(sdist_directory, f"gcpace-{VERSION}.tar.gz"), Path(temporary), f"gcpace-{VERSION}").name
