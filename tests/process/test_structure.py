"""How the source is laid out. docs/architecture.md gives the rules."""

import graphlib
import re
from collections import Counter, defaultdict
from pathlib import Path

from harness import BUILD, RELEASE_SHIM, ROOT, SHIM, run

ROOMS = [f"pacer/{room}" for room in "base state allocator sensors evidence publishing acting helper".split()]
CORE = ["policy", "options", "engine", "journal", "report", *ROOMS, "pacer", "api"]
LAYERS = ["platform", "counters", *CORE, "runtimes", "preload", "cli"]
SOURCES = {
    path.relative_to(ROOT): path.read_text()
    for layer in LAYERS
    for path in (ROOT / layer).rglob("*")
    if path.suffix in (".h", ".c", ".cpp")
}
# What a malloc or a free reads before its first call.
FAST_PATH_VARIABLES = {"g_meter_places", "g_next_allocator", "g_sampling", "t_counter"}
# Numbers that nobody could tune: units, and what a format, the kernel or another program has fixed.
FACTS = {"kMebibyte", "kPageBytes", "kHugePageBytes", "kNeverBytes", "kUntilRousedNs", "kAutoBytes", "kAbsent", "kTags",
         "kLargestExact", "kSummaryVersion", "kSummaryBytesPerProcess", "kJuliaFull", "kJuliaIncremental",
         "kLandlockRestrictSelf"}  # fmt: skip


def includes(source):
    return [Path(name) for name in re.findall(r'#include "(\w+/[^"]+)"', SOURCES[source])]


def layer_of(path):
    return next(layer for layer in LAYERS if path.is_relative_to(layer))


def test_folders_depend_one_way():
    for source in SOURCES:
        folder = layer_of(source)
        allowed = {folder} if folder == "policy" else set(LAYERS[: LAYERS.index(folder) + 1])
        used = {layer_of(name) for name in includes(source)}
        assert used <= allowed, source


def test_adapters_and_the_command_keep_out_of_the_pacers_rooms():
    doors = {"runtimes": {"pacer/runtime.h"}, "cli": set()}
    for source in SOURCES:
        if layer_of(source) in doors and source != Path("runtimes/discovery.cpp"):
            used = {str(name) for name in includes(source) if name.is_relative_to("pacer")}
            assert used <= doors[layer_of(source)], source


def test_no_files_include_each_other_in_a_circle():
    """A header and the source of the same name count as one."""
    uses = defaultdict(set)
    for source in SOURCES:
        uses[source.with_suffix("")] |= {name.with_suffix("") for name in includes(source)} - {source.with_suffix("")}
    assert len(list(graphlib.TopologicalSorter(uses).static_order())) == len(uses)


def public_functions(*objects):
    return re.findall(r" T gcpace::(?:\w+::)*(\w+)", run("nm", "--demangle", *objects).stdout)


def test_each_function_is_defined_in_the_file_of_its_headers_name():
    sources = [path for path in SOURCES if path.suffix == ".cpp"]
    folders = dict.fromkeys(["runtimes", "preload"], BUILD / "CMakeFiles/gcpace_checked.dir")
    defined = []
    for source in (path for path in sources if path.parts[0] != "cli"):
        folder = folders.get(source.parts[0], BUILD / "CMakeFiles/gcpace_objects.dir")
        defined += [(source, name) for name in public_functions(folder / f"{source}.o")]
    # The command's files are compiled in groups, so only their text says which of them has a function.
    public = {path: re.sub(r"(?ms)^namespace \{$.*?^\}  // namespace$", "", SOURCES[path])
              for path in sources if path.parts[0] == "cli"}  # fmt: skip
    for name in set(public_functions(*(BUILD / "cli/CMakeFiles/gcpace_command.dir").rglob("*.o"))):
        start = rf"(?m)^(?=[\w\[])[^(\n]*\b{name}\b[^ (]*\("
        homes = [path for path, text in public.items() if name in text and re.search(start, text)]
        assert homes, f"no file is seen to define {name}"
        defined += [(source, name) for source in homes]
    for source, name in defined:
        assert re.search(rf"\b{name}\b", SOURCES.get(source.with_suffix(".h"), "")), f"{source} defines {name}"
    assert len(defined) > 300


def test_no_folder_has_more_than_20_files():
    assert [folder for folder, files in Counter(source.parent for source in SOURCES).items() if files > 20] == []


def test_only_the_fast_paths_variables_are_shared_between_folders():
    headers = {source: text for source, text in SOURCES.items() if source.suffix == ".h"}
    declared = {(name, source.parent) for source, text in headers.items()
                for name in re.findall(r"\b(?:extern|inline) constinit .*? (\w+)(?:\{.*\})?;", text)}  # fmt: skip
    shared = {name for name, folder in declared for source, text in SOURCES.items()
              if source.parent != folder and re.search(rf"(?<!gcpace)::{name}\b", text)}  # fmt: skip
    assert shared == FAST_PATH_VARIABLES


def in_core(pattern):
    """The matches outside the platform, the counters, the adapters and the command."""
    return [name for source, text in SOURCES.items() if layer_of(source) in [*CORE, "preload"]
            for name in re.findall(pattern, text)]  # fmt: skip


def test_the_core_has_few_globals_and_fork_handlers():
    assert 30 < len(in_core(r"(?m)^(?!.*\bextern\b)[^/\n]*\b(?:constinit|thread_local)\b")) <= 40
    assert 5 < len(in_core(r"(?m)^GCPACE_IN_CHILD\(")) + len(in_core(r"platform::call_at_fork\(")) <= 10


def test_the_core_has_few_tuned_constants():
    numbers = in_core(r"\bconstexpr (?:\w+_t|int|long|double|auto) (k\w+) =(?!\s+(?:std::to_array|numbered))")
    assert FACTS <= set(numbers)
    assert 60 < len([name for name in numbers if name not in FACTS]) <= 90


def test_the_engine_has_no_state_of_its_own_and_calls_nothing_outside():
    """So it can have no clock and make no system call."""
    objects = BUILD / "CMakeFiles/gcpace_objects.dir"
    sources = [path for path in SOURCES if path.parts[0] in ("policy", "engine")]
    files = [objects / f"{path}.o" for path in sources if path.suffix == ".cpp"]
    symbols = re.findall(r"(?m)^[\da-f ]{16} (\w) (.*)", run("nm", "--demangle", *files).stdout)
    defined = {name for kind, name in symbols if kind != "U"}
    outside = {name for kind, name in symbols if kind == "U" and name not in defined}
    pure = r"mem(cpy|cmp|move|set)|bcmp|sqrt|__stack_chk_fail|_GLOBAL_OFFSET_TABLE_|gcpace::counters::GcOverhead::.*"
    assert len(files) > 15 and [name for name in outside if not re.fullmatch(pure, name)] == []
    for source in sources:
        assert not re.search(r"\b(constinit|thread_local)\b", SOURCES[source]), source
    assert [name for kind, name in symbols if kind in "bB"] == []


def test_each_header_of_the_library_says_what_it_is_for():
    bare = [source for source, text in SOURCES.items() if source.suffix == ".h" and not text.startswith(("//", "/*"))]
    assert bare == []


def test_assertions_are_in_the_tested_shim_and_not_in_the_release():
    assert [b"broken invariant" in Path(shim).read_bytes() for shim in (SHIM, RELEASE_SHIM)] == [True, False]
