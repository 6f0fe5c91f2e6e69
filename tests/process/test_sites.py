import re

import pytest
from harness import GCPACE, MIB, PYTHON, WORKLOADS, paced, program, run, tool


@pytest.mark.parametrize(
    "command, library",
    [(["ruby", WORKLOADS / "rb_stores.rb", 1000], "libcrypto"), ([PYTHON, WORKLOADS / "py_cycles.py", 200], "numpy")],
)
def test_sites_name_the_library_that_hides_memory(command, library, tmp_path):
    summary = paced(*command, flags=["--sites", "--trace", tmp_path / "trace"]).summary
    top = summary["libraries"][0]
    assert library in top["library"]
    assert top["waited_bytes"] == pytest.approx(summary["reclaimed_bytes"], rel=0.25)
    allocated = sum(entry["allocated_bytes"] for entry in summary["libraries"])
    assert allocated == pytest.approx(summary["allocated_bytes"], rel=0.1)
    folded = run(GCPACE, "folded", tmp_path / "trace").stdout.splitlines()
    assert sum(int(line.rpartition(" ")[2]) for line in folded) == allocated
    assert ("d2i_" if library == "libcrypto" else "_PyEval_EvalFrameDefault;") in "".join(folded)


def test_sites_show_what_is_still_live():
    code = "kept = [b'x' * (1 << 20) for _ in range(300)]"
    top = paced(PYTHON, "-c", code, flags=["--sites"]).summary["libraries"][0]
    assert top["live_bytes"] == pytest.approx(300 * MIB, rel=0.15) and top["waited_bytes"] < 8 * MIB


@pytest.mark.parametrize("allocator", ["glibc", "jemalloc"])
def test_with_sites_a_plugin_still_throws_and_cancels(allocator):
    flags = ["--sites", "--sites-every", "1K"]
    done = paced(program("plugin_host"), program("lib_plugin.so"), 1, flags=flags, allocator=allocator)
    assert done.summary["libraries"][0]["library"] == program("plugin_host")


def test_with_sites_reused_descriptors_are_still_left_alone(tmp_path):
    paced(program("reused_descriptors"), tmp_path / "own", flags=["--sites"])
    assert (tmp_path / "own").read_bytes() == b""


@pytest.mark.parametrize("debug_file", [None, "app.debug", ".debug/app.debug"])
def test_a_stripped_program_gets_the_nearest_name_or_its_debug_file(debug_file, tmp_path):
    (tmp_path / "app.c").write_text(
        "#include <stdlib.h>\nvoid exported(void) {}\nstatic void* hidden(void) { return malloc(100 << 20); }\n"
        "int main(void) { return hidden() == 0; }"
    )
    run(tool("cc"), "-O0", "-g", "-rdynamic", "-o", "app", "app.c", cwd=tmp_path)
    if debug_file:
        (tmp_path / debug_file).parent.mkdir(exist_ok=True)
        run("objcopy", "--only-keep-debug", "app", debug_file, cwd=tmp_path)
    run("objcopy", "--strip-all", *([f"--add-gnu-debuglink={debug_file}"] if debug_file else []), "app", cwd=tmp_path)
    assert paced(tmp_path / "app", flags=["--sites", "--trace", tmp_path / "trace"]).summary["lines"] == []
    folded = run(GCPACE, "folded", tmp_path / "trace").stdout
    assert re.search(r";main;hidden \d+" if debug_file else r";main;app\+0x\w+ \(near exported\) \d+", folded), folded
