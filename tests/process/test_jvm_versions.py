"""Copies of a real JDK that say that they are another version."""

import ctypes
import functools
import os
import re
import shutil
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import pytest
from harness import JAVAS, MIB, ROOT, paced, program, run, tool
from test_conformance import expect_reclaimed
from test_doctor import doctor

CONFORMANCE = ["-cp", program(""), "Conformance"]


def place_of_version(library):
    """Where in the file HotSpot's tables put it. This loads the library."""
    vm = ctypes.CDLL(library)

    def exported(name):
        return ctypes.c_uint64.in_dll(vm, f"gHotSpotVMStruct{name}").value

    entry = exported("s")
    while ctypes.c_char_p.from_address(entry + exported("EntryFieldNameOffset")).value != b"_vm_major_version":
        entry += exported("EntryArrayStride")
    address = ctypes.c_uint64.from_address(entry + exported("EntryAddressOffset")).value
    for mapping in re.findall(r"^(\w+)-(\w+) \S+ (\w+) ", Path("/proc/self/maps").read_text(), re.M):
        start, end, offset = (int(number, 16) for number in mapping)
        if start <= address < end:
            return address - start + offset


@pytest.fixture(scope="module")
def java_of(tmp_path_factory):
    home = Path(tool(JAVAS[-1])).resolve().parent.parent

    @functools.cache
    def java_of(major):
        copy = tmp_path_factory.mktemp("jdk")
        for name in "bin", "conf", "lib":
            shutil.copytree(home / name, copy / name, copy_function=os.symlink, ignore_dangling_symlinks=True)
        for name in "bin/java", "lib/server/libjvm.so":  # These find the rest by their own paths.
            (copy / name).unlink()
            shutil.copy(home / name, copy / name)
        (copy / "release").write_text(f'JAVA_VERSION="{major}"\n')
        with ProcessPoolExecutor(1) as elsewhere, open(copy / "lib/server/libjvm.so", "r+b") as library:
            library.seek(elsewhere.submit(place_of_version, str(home / "lib/server/libjvm.so")).result())
            library.write(bytes(ctypes.c_int(major)))
        return copy / "bin/java"

    return java_of


@pytest.mark.parametrize(
    "options", ["-XX:+UseG1GC -Xcheck:jni", "-XX:+UseSerialGC", "-XX:+UseZGC", "-XX:+UseG1GC -XX:+DisableExplicitGC"]
)
def test_a_jdk_from_the_future_is_paced_as_untested(java_of, options):
    done = paced(java_of(99), *options.split(), *CONFORMANCE, "garbage", 1000)
    assert (done.stdout, done.stderr) == ("ok\n", "")
    assert (done.summary["runtime_version"], done.summary["runtime_untested"]) == ("99", True)
    assert done.summary["reclaimed_bytes"] > 500 * MIB and done.summary["peak_live_bytes"] < 500 * MIB


def test_its_own_collections_are_seen(java_of):
    assert paced(java_of(99), *CONFORMANCE, "own", 0).summary["collections"] >= 10


def test_its_frames_are_not_read(java_of):
    summary = paced(java_of(99), *CONFORMANCE, "garbage", 600, flags=["--sites"]).summary
    expect_reclaimed(summary)
    assert summary["libraries"] and not summary["lines"]


def test_its_large_heap_is_not_stopped_and_its_flags_are_not_written(java_of, tmp_path):
    run(tool("javac"), "--release", 17, "-d", tmp_path, ROOT / "tests/programs/Service.java")
    done = paced(java_of(99), "-XX:+UseG1GC", "-Xms1g", "-Xlog:gc", "-cp", tmp_path, "Service", "kept", 1200, 150,
                 flags=["--policy", "fixed", "--limit", "64M", "--max-pause", "10ms"])  # fmt: skip
    assert done.summary["withheld_pause_ns"] > 0 and not re.search("Pause Full|Periodic Collection", done.stdout)


def test_the_programs_class_loader_does_not_run_on_the_helper(java_of, tmp_path):
    (tmp_path / "Loader.java").write_text(
        "public class Loader extends ClassLoader { public Loader(ClassLoader parent) { super(parent); }"
        "public Class<?> loadClass(String name) throws ClassNotFoundException {"
        "System.out.println(Thread.currentThread().getName()); return super.loadClass(name); } }"
    )
    run(tool("javac"), "--release", 17, "-d", tmp_path, tmp_path / "Loader.java")
    done = paced(java_of(99), "-Xshare:off", "-Djava.system.class.loader=Loader", "-cp", f"{tmp_path}:{program('')}",
                 "Conformance", "garbage", 600)  # fmt: skip
    expect_reclaimed(done.summary)
    assert set(done.stdout.split()) == {"main", "ok"}


def test_an_old_jdk_is_refused(java_of):
    summary = paced(java_of(11), *CONFORMANCE, "garbage", 200).summary
    assert summary["requested_collections"] == 0 and summary["notes"][0].startswith("jvm 11 is not paced")


@pytest.mark.parametrize("field, paces", [(b"_vm_major_version", True), (b"Abstract_VM_Version", False)])
def test_a_jdk_whose_tables_have_lost_a_name(java_of, field, paces):
    java = java_of(98 if paces else 97)
    library = java.parent.parent / "lib/server/libjvm.so"
    library.write_bytes(library.read_bytes().replace(field + b"\0", field.upper() + b"\0"))
    summary = paced(java, *CONFORMANCE, "garbage", 300).summary
    assert summary["runtime_version"] not in ("97", "98")
    assert (summary["requested_collections"] > 0, "is not paced" in str(summary["notes"])) == (paces, not paces)


def test_doctor_agrees(java_of):
    assert doctor(java_of(99))["version"].startswith("untested")
    assert "only HotSpot from version 17" in doctor(java_of(11), status=1)["pacing"]
