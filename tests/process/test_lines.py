"""Which of the program's own lines --sites blames. The programs mark each line that is at fault."""

import glob
import os
import re

import pytest
from harness import EAGER, MIB, PYTHON, ROOT, every_allocator, paced, pythons, records, run, tool

PROGRAMS = ROOT / "tests/sites"
JAVAS = sorted({os.path.realpath(path) for path in glob.glob("/usr/lib/jvm/*/bin/java")}) or ["java"]
LAUNCHERS = {".py": PYTHON, ".rb": "ruby", ".js": "node", ".php": "php", ".lua": "lua5.4"}
IN_EACH_RUNTIME = ["blame.py", "blame.rb", "blame.js", "Blame.java", "blame.php", "blame.lua"]
# So often that samples also fall inside the runtime's own delicate moments.
DENSE = ["--sites", "--sites-every", "1K"]


@pytest.fixture(scope="module")
def classes(tmp_path_factory):
    folder = tmp_path_factory.mktemp("classes")
    run(tool("javac"), "--release", 17, "-d", folder, *PROGRAMS.glob("*.java"))
    return folder


def at_fault(name, case):
    lines = (PROGRAMS / name).read_text().splitlines()
    return name, next(number for number, text in enumerate(lines, 1) if text.endswith(f"At fault: {case}."))


def place(line):
    return os.path.basename(line["file"]), line["line"]


def assert_blamed(process, fate, expected, share=0.8):
    """That line has most of all the bytes, those with no line included."""
    top = max(process["lines"], key=lambda line: line[fate])
    assert place(top) == expected, process["lines"][:5]
    assert top[fate] > max(40 * MIB, share * sum(library[fate] for library in process["libraries"]))


def site_records(trace):
    return [record for record in records(trace) if record.get("type") == "site"]


@pytest.mark.parametrize(
    "name, case, fate",
    [(name, "leak", "live") for name in IN_EACH_RUNTIME]
    + [(name, "garbage", "waited") for name in IN_EACH_RUNTIME]
    + [("blame.rb", "append", "live"), ("blame.js", "keys", "live")],
)
def test_the_top_line_is_the_one_at_fault(name, case, fate, classes):
    stem, suffix = os.path.splitext(name)
    command = [tool("java"), "-cp", classes, stem] if suffix == ".java" else [tool(LAUNCHERS[suffix]), PROGRAMS / name]
    done = paced(*command, case, 1000, flags=["--sites", "--no-quiet"])
    file, line = at_fault(name, case)
    assert place(done.summary["lines"][0]) == (file, line)
    assert_blamed(done.summary, f"{fate}_bytes", (file, line), share=0.7)
    words = "still live, from" if fate == "live" else "waited for a collection, from"
    first = next(text for text in done.stderr.splitlines() if re.search(r":\d+ in ", text))
    assert words in first and f"{file}:{line} in " in first


@pytest.mark.parametrize(
    "name, case",
    [("blame.rb", "strings"), ("blame.rb", "finalizers"), ("blame.js", "buffers"), ("Blame.java", "buffers")],
)
def test_what_is_freed_after_the_runtimes_own_collection_has_waited(name, case, classes):
    """By a lazy sweep, a finalizer, V8's sweeping threads and the JVM's reference handler."""
    java = [tool("java"), "-XX:MaxDirectMemorySize=64m", "-cp", classes, "Blame"]
    command = java if name.endswith(".java") else [tool(LAUNCHERS[name[-3:]]), PROGRAMS / name]
    lines = paced(*command, case, 2000, flags=["--sites", "--policy", "off"]).summary["lines"]
    assert place(lines[0]) == at_fault(name, case)
    assert lines[0]["waited_bytes"] > 0.95 * (lines[0]["allocated_bytes"] - lines[0]["live_bytes"]) > 100 * MIB
    assert sum(line["waited_bytes"] for line in lines[1:]) < lines[0]["waited_bytes"] / 10


@every_allocator
def test_lines_are_found_over_each_allocator(allocator):
    done = paced(PYTHON, PROGRAMS / "blame.py", "leak", 600, flags=["--sites"], allocator=allocator)
    assert_blamed(done.summary, "live_bytes", at_fault("blame.py", "leak"))


def check_hard_case(command, name, case, share=0.8):
    done = paced(*command, case, flags=DENSE)
    assert set(done.stdout.split()) == {"done"} and done.stderr == ""
    processes = done.summary["children"] if case.startswith("fork") else [done.summary]
    assert len(processes) == (3 if case.startswith("fork") else 1)
    for process in processes:
        assert_blamed(process, "live_bytes", at_fault(name, case), share)


@pytest.mark.parametrize("python", pythons())
@pytest.mark.parametrize(
    "case", ["threads", "recursion", "generators", "finalizers", "tracing", "constructors", "daemons", "fork"]
)
def test_python_at_its_hardest(python, case):
    check_hard_case([python, PROGRAMS / "hard.py"], "hard.py", case)


@pytest.mark.parametrize(
    "case", ["threads", "compaction", "recursion", "fibers", "finalizers", "ractors", "hot", "forks"]
)
def test_ruby_at_its_hardest(case):
    check_hard_case([tool("ruby"), PROGRAMS / "hard.rb"], "hard.rb", case, share=0.5)


def test_ruby_under_yjit():
    if run(tool("ruby"), "--yjit", "-e", "exit RubyVM::YJIT.enabled?", status=None).returncode != 0:
        pytest.skip("this Ruby has no YJIT")
    check_hard_case(["ruby", "--yjit", "--yjit-call-threshold=1", PROGRAMS / "hard.rb"], "hard.rb", "hot", share=0.5)


@pytest.mark.parametrize("case", ["deoptimization", "recursion", "promises", "callbacks", "modules", "workers"])
def test_node_at_its_hardest(case):
    check_hard_case([tool("node"), PROGRAMS / "hard.js"], "hard.js", case)


def callers(trace, expected):
    """The share of that line's live bytes for each pair of lines that follows it in a stack."""
    found = {}
    for site in site_records(trace):
        places = list(map(place, site["runtime_stack"]))
        if expected in places:
            outer = tuple(places[places.index(expected):][1:3])
            found[outer] = found.get(outer, 0) + site["live_bytes"]
    return {outer: size / sum(found.values()) for outer, size in found.items()}


def line_with(name, text):
    return name, next(n for n, line in enumerate((PROGRAMS / name).read_text().splitlines(), 1) if text in line)


@pytest.mark.parametrize("tier", ["--max-lazy --no-opt --no-sparkplug", "--always-sparkplug --no-opt", "--opt"])
def test_each_of_v8s_tiers_gives_the_same_lines(tier, tmp_path):
    trace = tmp_path / "trace"
    done = paced(tool("node"), *tier.split(), PROGRAMS / "hard.js", "hot", flags=["--sites", "--trace", trace])
    assert_blamed(done.summary, "live_bytes", at_fault("hard.js", "hot"), share=0.6)
    expected = line_with("hard.js", "= allocate(bytes)"), line_with("hard.js", "keep(2000)")
    assert callers(trace, at_fault("hard.js", "hot")) == {expected: 1}


@pytest.mark.parametrize("java", JAVAS)
@pytest.mark.parametrize("case", ["threads", "tasks", "recursion", "deoptimization"])
def test_the_jvm_at_its_hardest(java, case, classes):
    check_hard_case([tool(java), "-cp", classes, "Hard"], "Hard.java", case, share=0.6)


@pytest.mark.parametrize("java", JAVAS)
@pytest.mark.parametrize("tier", ["-Xint", "-XX:TieredStopAtLevel=1", "-XX:-TieredCompilation"])
def test_each_of_hotspots_tiers_gives_the_same_lines(java, tier, classes, tmp_path):
    trace = tmp_path / "trace"
    done = paced(tool(java), tier, "-Xbatch", "-cp", classes, "Hard", "hot", flags=["--sites", "--trace", trace])
    assert_blamed(done.summary, "live_bytes", at_fault("Hard.java", "hot"), share=0.6)
    found = callers(trace, at_fault("Hard.java", "hot"))
    assert {outer[0] for outer in found} == {line_with("Hard.java", "allocate(600)")}


def test_a_java_library_is_skipped_for_the_main_classes_package(tmp_path):
    (tmp_path / "Pool.java").write_text(
        "package org.library; public class Pool {"
        "public static Object take() { return java.nio.ByteBuffer.allocateDirect(100 << 20); } }"
    )
    (tmp_path / "Main.java").write_text(
        "package com.example.app; public class Main { static Object kept;\n"
        "public static void main(String[] words) throws Exception { Thread.sleep(200);\n"
        "kept = org.library.Pool.take(); } }"
    )
    run(tool("javac"), "-d", tmp_path, *tmp_path.glob("*.java"))
    top = paced("java", "-cp", tmp_path, "com.example.app.Main", flags=["--sites"]).summary["lines"][0]
    assert (top["file"], top["line"], top["function"]) == ("com/example/app/Main.java", 3, "com.example.app.Main.main")


@pytest.mark.parametrize(
    "suffix, code",
    [
        (".py", "def é():\n  return bytearray(100 << 20)\nkept = é()"),
        (".rb", "def é\n  'x' * (100 << 20)\nend\nKEPT = é"),
        (".js", "function é() { // 😀\r\n  return Buffer.alloc(100 << 20);\r\n}\r\nglobalThis.kept = é();"),
        (".mjs", "function é() {\n  return Buffer.alloc(100 << 20);\n}\nglobalThis.kept = é();"),
    ],
)
def test_odd_names_stay_text(suffix, code, tmp_path):
    path = tmp_path / f'a "b" %41 <i>;\x1b[31m ü 漢 😀{suffix}'
    path.write_bytes(code.encode())
    done = paced(tool(LAUNCHERS.get(suffix, "node")), path, flags=["--sites", "--no-quiet"], env={"LC_ALL": "C.UTF-8"})
    top = done.summary["lines"][0]
    assert (top["file"], top["line"], top["function"]) == (str(path), 2, "é")
    assert "\x1b" not in done.stderr and f"\\x1b[31m ü 漢 😀{suffix}:2 in é" in done.stderr


def test_a_name_that_is_not_utf8_is_replaced(tmp_path):
    path = tmp_path / os.fsdecode(b"caf\xe9.py")
    path.write_text("kept = bytearray(100 << 20)")
    assert place(paced(PYTHON, path, flags=["--sites"]).summary["lines"][0]) == ("caf\ufffd.py", 1)


def test_a_package_is_blamed_only_when_no_frame_is_the_users(tmp_path):
    package = tmp_path / "site-packages"
    package.mkdir()
    (package / "cache.py").write_text("kept = []\ndef grow():\n  kept.append(bytearray(100 << 20))")
    (tmp_path / "app.py").write_text(
        "import cache, threading\ncache.grow()\nthread = threading.Thread(target=cache.grow)\nthread.start()"
    )
    trace = tmp_path / "trace"
    done = paced(PYTHON, "-B", tmp_path / "app.py", flags=["--sites", "--trace", trace], env={"PYTHONPATH": package})
    assert sorted(map(place, done.summary["lines"][:2])) == [("app.py", 2), ("cache.py", 3)]
    expected = [{"file": str(package / "cache.py"), "line": 3, "function": "grow"},
                {"file": str(tmp_path / "app.py"), "line": 2, "function": "<module>"}]  # fmt: skip
    assert expected in [site["runtime_stack"] for site in site_records(trace)[:2]]


def test_no_line_is_blamed_when_the_users_is_too_far_out(tmp_path):
    (tmp_path / "app.py").write_text(
        "import copy, sys\nsys.setrecursionlimit(9000)\nnested = bytearray(100 << 20)\n"
        "for _ in range(1500): nested = [nested]\nnested = copy.deepcopy(nested)"
    )
    summary = paced(PYTHON, tmp_path / "app.py", flags=["--sites"]).summary
    assert summary["libraries"][0]["live_bytes"] > 90 * MIB
    assert sum(line["live_bytes"] for line in summary["lines"]) < 20 * MIB


def test_no_line_is_blamed_for_a_thread_that_runs_none(tmp_path):
    """Node's pool derives the key, while the program waits on a line of its own."""
    (tmp_path / "app.js").write_text(
        "require('crypto').scrypt('a', 'b', 8, {N: 1 << 17, maxmem: 1 << 28}, () => {});\n"
        "for (const end = Date.now() + 300; Date.now() < end;);"
    )
    summary = paced(tool("node"), tmp_path / "app.js", flags=["--sites"]).summary
    assert sum(library["allocated_bytes"] for library in summary["libraries"]) > 120 * MIB
    assert sum(line["allocated_bytes"] for line in summary["lines"]) < 20 * MIB


def test_a_line_is_still_found_after_more_stacks_than_the_table_holds(tmp_path):
    (tmp_path / "app.py").write_text(
        "def descend(path):\n  if path < 2: return bytes(4000)\n  if path & 1: return descend(path >> 1)\n"
        "  return descend(path >> 1)\nfor path in range(20000): descend(path)\nkept = bytearray(100 << 20)"
    )
    summary = paced(PYTHON, tmp_path / "app.py", flags=DENSE).summary
    assert_blamed(summary, "live_bytes", ("app.py", 6))
    assert sum(line["allocated_bytes"] for line in summary["lines"]) > 0.95 * summary["allocated_bytes"]


@pytest.mark.parametrize("name", ["blame.py", "blame.rb", "blame.js", "blame.php", "blame.lua"])
def test_constant_samples_and_collections_change_no_result(name):
    command = [tool(LAUNCHERS[os.path.splitext(name)[1]]), PROGRAMS / name, "garbage", 100]
    assert paced(*command, flags=[*DENSE, *EAGER]).stdout == run(*command).stdout
