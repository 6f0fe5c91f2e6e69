"""Garbage that passes through no hook is collected, and a runtime's own heap is not taken for it."""

import pytest
from harness import GCPACE, MIB, PYTHON, WORKLOADS, paced, program, pythons, run, tool
from python_harness import runner

python = runner(PYTHON)

MAPPED_CYCLES = """
        import mmap
        def mapped():
            cycle = Cycle(0)
            cycle.data = mmap.mmap(-1, 2 << 20, flags=mmap.MAP_PRIVATE)
            cycle.data.write(bytes(2 << 20))
            time.sleep(0.002)
        gc.set_threshold(100_000)
        garbage(300, mapped)
"""


@pytest.mark.parametrize("interpreter", pythons())
def test_mappings_that_python_cycles_own(interpreter):
    summary = runner(interpreter)(MAPPED_CYCLES).summary
    assert summary["peak_rss_bytes"] < 300 * MIB and summary["reclaimed_bytes"] > 300 * MIB
    assert summary["peak_live_bytes"] < 20 * MIB


def test_the_published_policies_see_malloc_bytes_only():
    assert python(MAPPED_CYCLES, "--policy", "ruby").summary["requests"] == 0


def test_small_python_objects_that_a_few_cycles_hold():
    summary = python("""
        for _ in range(60):
            Cycle(0).data = [f"{row:100}" for row in range(50_000)]
    """).summary
    assert summary["peak_rss_bytes"] < 200 * MIB and summary["requested_collections"] >= 4


def test_strings_that_stay_alive_get_few_full_collections():
    summary = paced(PYTHON, WORKLOADS / "py_strings.py", 80_000).summary
    assert summary["other_anonymous_bytes"] > 300 * MIB and summary["requested_collections"] < 10


def test_images_of_phps_deep_bound_gd(tmp_path):
    summary = paced(tool("php"), WORKLOADS / "php_pictures.php", cwd=tmp_path).summary
    assert summary["peak_rss_bytes"] < 300 * MIB


def test_the_stacks_of_ruby_fibers():
    code = """
        def descend(depth) = depth.zero? ? Fiber.yield : [1].each { descend(depth - 1) }
        Thread.new {}.join
        1500.times { Fiber.new { descend(200) }.resume }
    """
    env = {"RUBY_GC_HEAP_INIT_SLOTS": 1_000_000}
    ours, alone = (paced(tool("ruby"), "-e", code, flags=["--policy", policy], env=env).summary
                   for policy in ("auto", "off"))  # fmt: skip
    assert ours["requested_collections"] > 0 and ours["peak_rss_bytes"] < alone["peak_rss_bytes"]


def test_mappings_that_a_node_add_on_owns(tmp_path):
    add_on = tmp_path / "mapper.node"
    add_on.symlink_to(program("lib_node_mapper.so"))
    code = f"""
        const mapper = {{ exports: {{}} }};
        process.dlopen(mapper, "{add_on}");
        (async () => {{
          for (let made = 0; made < 300; made++) await new Promise(done => setTimeout(done, 2, mapper.exports()));
        }})();
    """
    assert paced(tool("node"), "-e", code).summary["peak_rss_bytes"] < 350 * MIB


@pytest.mark.parametrize("command", [
    ["node", WORKLOADS / "node_live.js", 2_000_000],
    ["php", WORKLOADS / "php_live.php", 1_000_000],
    ["ruby", "-e", "Thread.new {}.join; rows = Array.new(4_000_000) { Object.new }"],
], ids=lambda command: command[0])  # fmt: skip
def test_a_runtimes_own_heap_is_no_reason_to_collect(command):
    summary = paced(tool(command[0]), *command[1:]).summary
    assert summary["peak_rss_bytes"] - summary["peak_live_bytes"] > 100 * MIB and summary["requested_collections"] == 0
    assert summary["other_anonymous_bytes"] > 100 * MIB


def test_the_cost_of_a_page_fault_is_measured_unless_it_is_given():
    measured, given = (python("garbage(400)", *flags).summary for flags in ([], ["--page-fault-cost", "10us"]))
    assert 10 < measured["page_fault_ns"] < 100_000 and given["page_fault_ns"] == 10_000
    assert 0.5 < given["saved_cpu_ns"] / (given["reclaimed_bytes"] / 4096 * 10_000) <= 1
    assert 0 < given["spent_cpu_ns"] <= given["gc_cpu_ns"]


def test_the_closing_lines_say_when_the_cpu_policy_cannot_reach_its_target():
    flags = ["--policy", "cpu", "--gc-cpu-target", "1", "--heap-max", "16M"]
    said = run(GCPACE, "run", *flags, "--", PYTHON, WORKLOADS / "py_cycles.py", 100).stderr
    assert "the target of 1% cannot be reached: the heap is as large as --heap-max allows" in said
