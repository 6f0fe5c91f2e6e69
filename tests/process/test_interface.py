"""What the shim needs, exports and promises."""

import json
import re

import pytest
from harness import GCPACE, ROOT, paced, allocator_library, program, run, tool
from harness import RELEASE_SHIM as SHIM

FIXTURES = ROOT / "tests/fixtures"
C_ALLOCATOR = """malloc calloc realloc reallocarray free cfree free_sized free_aligned_sized
    posix_memalign aligned_alloc memalign valloc pvalloc""".split()
PROCESS_CALLS = "capset prctl setns syscall unshare".split()


def test_the_shim_needs_libc_alone():
    assert re.findall(r"NEEDED.*\[(.*)\]", run("readelf", "-d", SHIM).stdout) == ["libc.so.6"]


def test_the_shim_exports_the_allocator_the_recorded_api_and_the_calls_that_it_follows():
    lines = run("nm", "-D", "--defined-only", "--with-symbol-versions", SHIM).stdout.splitlines()
    names = {line.split()[2] for line in lines if line.split()[1] != "A"}
    operators = {name for name in names if re.match(r"_Z(nw|na|dl|da)", name)}
    recorded = (FIXTURES / "api_symbols.txt").read_text().split()
    assert len(operators) == 20
    assert names - operators == {*C_ALLOCATOR, *recorded, "JVM_FindSignal", "JVM_GC", *PROCESS_CALLS}


def test_the_header_declares_every_symbol_and_guards_each_for_optional_use():
    header = (ROOT / "include/gcpace.h").read_text()
    recorded = set(re.findall(r"(\w+)@@", (FIXTURES / "api_symbols.txt").read_text()))
    assert set(re.findall(r"^GCPACE_API [^(]*?(\w+)\(", header, re.M)) == recorded
    assert set(re.findall(r"^#define (gcpace_\w+)\(", header, re.M)) == recorded | {"gcpace_available"}


def test_programs_written_against_the_recorded_api_still_compile():
    run("cc", "-std=c11", "-Werror", "-fsyntax-only", f"-I{ROOT}/include", FIXTURES / "api_layout.c")


@pytest.mark.parametrize("language", [["-xc", "-std=c99"], ["-xc++", "-std=c++11"]])
@pytest.mark.parametrize("optional", [[], ["-DGCPACE_OPTIONAL"]])
def test_the_header_is_valid_c99_and_cxx(language, optional):
    source = "#include <gcpace.h>\nint main(void) { gcpace_pause(); return gcpace_poll(); }\n"
    run("cc", *language, *optional, "-Wall", "-Wextra", "-pedantic-errors", "-Werror",
        "-fsyntax-only", f"-I{ROOT}/include", "-", input=source)  # fmt: skip


def test_the_summary_keeps_every_field_of_its_first_version():
    sample = json.loads((FIXTURES / "summary_v1.json").read_text())
    summary = paced(program("pacing")).summary

    def kind(value):
        return float if type(value) is int else type(value)

    assert {k: kind(summary[k]) for k in sample} == {k: kind(v) for k, v in sample.items()}
    assert summary["version"] == sample["version"]
    page = (ROOT / "docs/summary.md").read_text()
    assert [field for field in summary if f"`{field}`" not in page] == []


def test_the_reference_page_is_current():
    assert run(GCPACE, "options", "--markdown").stdout == (ROOT / "docs/options.md").read_text()


@pytest.mark.parametrize("allocator, most", [("glibc", 20), ("jemalloc", 25), ("tcmalloc", 60), ("mimalloc", 60)])
def test_a_malloc_free_pair_costs_few_more_instructions(allocator, most, tmp_path):
    def instructions(pairs, shim):
        done = run(tool("valgrind"), "--tool=callgrind", f"--callgrind-out-file={tmp_path}/out", program("churn"), 1,
                   pairs, env={"LD_PRELOAD": f"{shim} {allocator_library(allocator)}".strip()})  # fmt: skip
        return int(re.search(r"Collected : (\d+)", done.stderr)[1])

    stock, ours = (instructions(2_000_000, p) - instructions(1_000_000, p) for p in ("", SHIM))
    assert 0 < (ours - stock) / 1_000_000 <= most
