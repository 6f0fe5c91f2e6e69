"""Each function wraps an install tree as one kind of package, writes that into `output`, and returns its path."""

from __future__ import annotations

import base64
import hashlib
import json
import shutil
import stat
import tarfile
import tempfile
import zipfile
from pathlib import Path

from project import ROOT, SUMMARY, VERSION, output_of
from tree import GLIBC_FLOOR, MUSL_SERIES, Tree, files_under


def python_metadata(licences: list[str]) -> str:
    return f"""Metadata-Version: 2.1
Name: gcpace
Version: {VERSION}
Summary: {SUMMARY}
License: {" AND ".join(licences)}
Requires-Python: >=3.8
"""


def public_mode(mode: int) -> int:
    """Whatever the umask of the build was."""
    return 0o755 if mode & stat.S_IXUSR else 0o644


def write_tar(path: Path, folder: Path, top: str) -> Path:
    def owned_by_root(entry: tarfile.TarInfo) -> tarfile.TarInfo:
        entry.uid = entry.gid = 0
        entry.uname = entry.gname = "root"
        entry.mode = public_mode(entry.mode)
        entry.mtime = int(entry.mtime)
        return entry

    with tarfile.open(path, "w:gz") as archive:
        archive.add(folder, top, filter=owned_by_root)
    return path


def copy_files(files: dict[str, Path], folder: Path) -> None:
    """A link becomes the file that it leads to."""
    for name, source in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(source, folder / name)
        (folder / name).chmod(public_mode(source.stat().st_mode))


def tarball(tree: Tree, output: Path) -> Path:
    return write_tar(output / f"gcpace-{VERSION}-linux-{tree.processor.name}.tar.gz", tree.folder, "gcpace")


def deb(tree: Tree, output: Path) -> Path:
    settings = [f"CPACK_DEBIAN_PACKAGE_ARCHITECTURE={tree.processor.in_debian}"]
    if tree.is_portable:
        # dpkg-shlibdeps would ask for this machine's glibc, and cannot read another processor's files.
        depends = "libc6 (>= {}.{})".format(*GLIBC_FLOOR)
        settings += ["CPACK_DEBIAN_PACKAGE_SHLIBDEPS=OFF", f"CPACK_DEBIAN_PACKAGE_DEPENDS={depends}"]
    with tempfile.TemporaryDirectory() as temporary:
        build = Path(temporary)
        facts = [f"-DTREE={tree.folder}", f"-DVERSION={VERSION}", f"-DSUMMARY={SUMMARY}"]
        output_of("cmake", "-S", ROOT / "packaging/deb", "-B", build, *facts)
        output_of("cpack", *(word for setting in settings for word in ("-D", setting)), folder=build)
        made = next(build.glob("*.deb"))
        return Path(shutil.copyfile(made, output / made.name))


def wheel(tree: Tree, output: Path) -> Path:
    """pip puts the command itself in bin/ and the library in lib/ beside it, so no Python runs in between."""
    name = f"gcpace-{VERSION}"
    portable = ["manylinux_{}_{}".format(*GLIBC_FLOOR), "musllinux_{}_{}".format(*MUSL_SERIES)]
    systems = [f"{system}_{tree.processor.name}" for system in (portable if tree.is_portable else ["linux"])]
    files = files_under(ROOT / "modules/python/gcpace", "gcpace/")
    for path, source in tree.files_to_run().items():
        if path == "bin/gcpace":
            files[f"{name}.data/scripts/gcpace"] = source
        else:
            files[f"{name}.data/data/{path}"] = source
    files[f"{name}.dist-info/LICENSE"] = ROOT / "LICENSE"

    made = output / f"{name}-py3-none-{'.'.join(systems)}.whl"
    record = []
    with zipfile.ZipFile(made, "w") as archive:

        def add(path: str, content: bytes, mode: int = 0) -> None:
            entry = zipfile.ZipInfo(path)
            entry.external_attr = (stat.S_IFREG | public_mode(mode)) << 16
            archive.writestr(entry, content, zipfile.ZIP_DEFLATED)
            digest = base64.urlsafe_b64encode(hashlib.sha256(content).digest()).decode().rstrip("=")
            record.append(f"{path},sha256={digest},{len(content)}\n")

        for path, source in files.items():
            add(path, source.read_bytes(), source.stat().st_mode)
        about = "Wheel-Version: 1.0\nGenerator: gcpace\nRoot-Is-Purelib: false\n"
        about += "".join(f"Tag: py3-none-{system}\n" for system in systems)
        add(f"{name}.dist-info/WHEEL", about.encode())
        add(f"{name}.dist-info/METADATA", python_metadata(tree.licences).encode())
        add(f"{name}.dist-info/RECORD", "".join([*record, f"{name}.dist-info/RECORD,,\n"]).encode())
    return made


def native_files(tree: Tree) -> dict[str, Path]:
    return {"LICENSE": ROOT / "LICENSE", **{f"native/{name}": path for name, path in tree.files_to_run().items()}}


def gem(tree: Tree, output: Path) -> Path:
    platform = f"{tree.processor.name}-linux"
    made = output / f"gcpace-{VERSION}-{platform}.gem"
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        copy_files(native_files(tree), folder)
        copy_files(files_under(ROOT / "modules/ruby", "lib/"), folder)
        copy_files(files_under(ROOT / "packaging/gem"), folder)
        (folder / "about.txt").write_text("\n".join([VERSION, SUMMARY, *tree.licences, ""]), encoding="utf-8")
        (folder / "about.txt").chmod(public_mode(0))
        output_of("gem", "build", "gcpace.gemspec", "--platform", platform, "--output", made.resolve(), folder=folder)
    return made


def npm(tree: Tree, output: Path) -> Path:
    """npm links to the command itself, so no Node runs in between."""
    about = {
        "name": "gcpace",
        "version": VERSION,
        "description": SUMMARY,
        "license": " AND ".join(tree.licences),
        "bin": {"gcpace": "native/bin/gcpace"},
        "main": "index.js",
        "types": "index.d.ts",
        "os": ["linux"],
        "cpu": [tree.processor.in_node],
    }
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        copy_files(native_files(tree), folder)
        copy_files(files_under(ROOT / "modules/node"), folder)
        (folder / "package.json").write_text(json.dumps(about, indent=2) + "\n", encoding="utf-8")
        return write_tar(output / f"gcpace-{VERSION}-linux-{tree.processor.in_node}.tgz", folder, "package")
