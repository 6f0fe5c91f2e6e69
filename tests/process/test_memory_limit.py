import pytest
from harness import MIB, PYTHON, WORKLOADS, cgroup, paced, program

CYCLES = [PYTHON, WORKLOADS / "py_cycles.py", 150]
# On its own, this policy would never ask.
LAZY = ["--policy", "fixed", "--limit", "10G"]


def test_it_bounds_resident_memory_over_any_policy():
    summary = paced(*CYCLES, flags=[*LAZY, "--memory-limit", "120M"]).summary
    assert summary["peak_rss_bytes"] <= summary["memory_limit_bytes"] == 120 * MIB
    assert (summary["memory_limit_exceeded"], summary["notes"]) == (False, [])


def test_memory_that_is_not_mallocs_counts_too():
    code = """
import mmap
for _ in range(100):
    cycle = [mmap.mmap(-1, 4 << 20)]; cycle.append(cycle)
    for page in range(0, 4 << 20, 4096): cycle[0][page] = 1
"""
    summary = paced(PYTHON, "-c", code, flags=["--memory-limit", "150M"]).summary
    assert summary["requests"] > 0 and summary["peak_rss_bytes"] < 200 * MIB


def test_it_does_not_apply_over_off():
    assert paced(*CYCLES, flags=["--policy", "off", "--memory-limit", "120M"]).summary["requests"] == 0


def test_an_impossible_limit_is_reported():
    done = paced(PYTHON, WORKLOADS / "py_growth.py", 200, flags=["--memory-limit", "150M"])
    assert done.summary["memory_limit_exceeded"] is True
    assert done.summary["notes"] == ["the memory limit of 150 MiB could not be kept"]


@pytest.mark.parametrize("cache_mib, paced_hard", [(0, True), (800, False)])
def test_other_processes_count_and_page_cache_does_not(tmp_path, cache_mib, paced_hard):
    flags = cgroup(tmp_path, max=1000 * MIB, current=900 * MIB, stat=f"inactive_file {cache_mib * MIB}")
    done = paced(program("pacing"), flags=[*LAZY, *flags])
    assert done.summary["memory_limit_bytes"] == 1000 * MIB
    assert (int(done.stdout.split()[0]) < 100) == paced_hard


def full_of_slab(root, version):
    """A group of 1000 MiB, in which the kernel's caches take 780 and the rest 200."""
    if version == 2:
        stat = f"slab_reclaimable {780 * MIB}\nslab_unreclaimable {20 * MIB}\nslab {800 * MIB}"
        return cgroup(root, max=1000 * MIB, current=980 * MIB, stat=stat)
    files = {"limit_in_bytes": 1000 * MIB, "usage_in_bytes": 980 * MIB, "kmem.usage_in_bytes": 780 * MIB}
    return version_1(root, stat="total_active_file 0", **files)


def version_1(root, **files):
    flags = cgroup(root, **files)
    (root / "proc/self/cgroup").write_text("4:memory:/\n")
    (root / "proc/self/mountinfo").write_text("1 0 0:1 / /cgroup rw - cgroup cgroup rw,memory\n")
    return flags


@pytest.mark.parametrize("version", [1, 2])
def test_the_kernels_own_caches_do_not_count(tmp_path, version):
    summary = paced(program("pacing"), flags=[*LAZY, *full_of_slab(tmp_path, version)]).summary
    assert (summary["memory_limit_bytes"], summary["memory_used_bytes"]) == (1000 * MIB, 200 * MIB)
    assert summary["requests"] == 0


@pytest.mark.parametrize("limit, expected_mib", [("container", 600), ("50%", 300), ("none", 0), ("100M", 100)])
def test_the_option_against_a_container(tmp_path, limit, expected_mib):
    flags = cgroup(tmp_path, max="max", high=600 * MIB, current=0)
    summary = paced(program("pacing"), flags=[*flags, "--memory-limit", limit]).summary
    assert summary["memory_limit_bytes"] == expected_mib * MIB


@pytest.mark.parametrize("way", ["register", "poll"])
@pytest.mark.parametrize("file, limit_mib, used_mib, new_mib", [("current", 1000, 0, 950), ("max", 9000, 950, 1000)],
                         ids=["neighbours grow", "it is resized"])  # fmt: skip
def test_a_worker_with_one_thread_sees_its_container_fill(tmp_path, way, file, limit_mib, used_mib, new_mib):
    flags = cgroup(tmp_path, max=limit_mib * MIB, current=used_mib * MIB, stat="")
    changed = tmp_path / f"cgroup/memory.{file}"
    done = paced(program("filling_container"), changed, new_mib * MIB, way, flags=[*LAZY, *flags])
    assert done.summary["memory_limit_bytes"] == 1000 * MIB
    assert done.stdout.startswith("100 ") and done.summary["requested_collections"] > 0
