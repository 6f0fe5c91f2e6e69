"""An install tree, and what its files need of a system. A package's tags are read from these, so they are true."""

from __future__ import annotations

import re
from pathlib import Path
from typing import NamedTuple

from project import LICENCES, STATIC_LICENCES, VERSION, Failure, output_of

GLIBC_FLOOR = (2, 28)
MUSL_SERIES = (1, 2)
GLIBC_LIBRARY = r"(libc|libm|libdl|libpthread|librt|ld-linux[-\w]*)\.so\.\d"
PROGRAMS = ["bin/gcpace", "lib/libgcpace.so.1", "lib/gcpace/unwind.so"]


class Processor(NamedTuple):
    name: str
    in_debian: str
    in_node: str


# By the e_machine field of an ELF header.
PROCESSORS = {62: Processor("x86_64", "amd64", "x64"), 183: Processor("aarch64", "arm64", "arm64")}


def needs_only_old_glibc(program: Path) -> bool:
    text = output_of("env", "LC_ALL=C", "readelf", "--wide", "--dynamic", "--version-info", program)
    libraries = re.findall(r"\(NEEDED\).*\[(.*)\]", text)
    versions = [(int(major), int(minor)) for major, minor in re.findall(r"Name: GLIBC_(\d+)\.(\d+)", text)]
    return (
        all(re.fullmatch(GLIBC_LIBRARY, library) for library in libraries)
        and all(version <= GLIBC_FLOOR for version in versions)
        and "Name: GLIBC_ABI_" not in text  # Features of a newer loader.
    )


class Tree:
    def __init__(self, folder: Path) -> None:
        self.folder = folder.resolve()
        about = "lib/pkgconfig/gcpace.pc"
        for name in [*PROGRAMS, about]:
            if not (self.folder / name).is_file():
                raise Failure(f"{folder} is not a whole install tree: it has no {name}")
        if f"Version: {VERSION}" not in (self.folder / about).read_text(encoding="utf-8").splitlines():
            raise Failure(f"{folder} was not built from version {VERSION}, which this checkout has")
        machine = int.from_bytes((self.folder / "bin/gcpace").read_bytes()[18:20], "little")
        if machine not in PROCESSORS:
            raise Failure(f"{folder} is for neither x86-64 nor aarch64")
        self.processor = PROCESSORS[machine]
        self.is_portable = all(needs_only_old_glibc(self.folder / name) for name in PROGRAMS)
        self.licences = LICENCES + STATIC_LICENCES if self.is_portable else LICENCES

    def files_to_run(self) -> dict[str, Path]:
        """Leaves out what only a C build uses, and with it every second name of the library."""
        return {**{name: self.folder / name for name in PROGRAMS}, **files_under(self.folder / "share", "share/")}


def files_under(folder: Path, prefix: str = "") -> dict[str, Path]:
    """Each file by the name that it is to have in a package."""
    files = [path for path in sorted(folder.rglob("*")) if path.is_file() and "__pycache__" not in path.parts]
    if not files:
        raise Failure(f"there are no files in {folder}")
    return {f"{prefix}{path.relative_to(folder)}": path for path in files}
