"""The JVM's adapter, judged by the JVM's own log."""

import re
from pathlib import Path

import pytest
from harness import JAVAS, MIB, ROOT, missing, paced, run, tool

pytestmark = pytest.mark.parametrize("java", JAVAS, ids=lambda java: Path(java).parent.parent.name)

# No machine collects this heap all at once within this budget.
LARGE_MIB = 150
TIGHT = ["--max-pause", "10ms"]
# Requests that come whatever collecting costs.
STEADY = ["--policy", "fixed", "--limit", "64M"]
G1 = ["-XX:+UseG1GC"]


@pytest.fixture(scope="module")
def classes(tmp_path_factory):
    folder = tmp_path_factory.mktemp("classes")
    run(tool("javac"), "--release", 17, "-d", folder, ROOT / "tests/programs/Service.java")
    return folder


@pytest.fixture
def serve(java, classes, tmp_path):
    """Runs Service.java. The result also has the JVM's log."""

    def serve(options, mode, requests, live_mib, flags=()):
        if run(tool(java), *options, "-version", status=None).returncode != 0:
            missing(f"a JVM with {options}")
        log = Path(tmp_path, "gc.log")
        options = [*options, "-Xms1g", "-Xmx1g", f"-Xlog:gc,safepoint:file={log}::filecount=0"]
        done = paced(java, *options, "-cp", classes, "Service", mode, requests, live_mib, flags=flags)
        done.log = log.read_text()
        return done

    return serve


def pauses_ms(log, name):
    return [float(ms) for ms in re.findall(rf"Pause {name}.* ([\d.]+)ms$", log, re.MULTILINE)]


@pytest.mark.parametrize("collector", ["G1", "Serial", "Parallel"])
def test_a_large_heap_is_never_stopped_for_memory_that_is_alive(serve, collector):
    done = serve([f"-XX:+Use{collector}GC"], "kept", 1200, LARGE_MIB, TIGHT)
    assert done.summary["requests"] > 0 and not pauses_ms(done.log, "Full")


@pytest.mark.parametrize("options", [[], ["-XX:+DisableExplicitGC"], ["-XX:+ExplicitGCInvokesConcurrent"]], ids=str)
def test_g1_frees_garbage_beside_a_large_heap_by_concurrent_cycles(serve, options):
    done = serve(G1 + options, "garbage", 3000, LARGE_MIB, [*STEADY, "--max-pause", "2ms"])
    assert done.summary["reclaimed_bytes"] > 250 * MIB and done.stdout == "[cleaner] 0\n"
    assert not pauses_ms(done.log, "Full")
    stops_ns = [int(ns) for ns in re.findall(r"Total: (\d+) ns", done.log)]
    assert min(pauses_ms(done.log, r"Young \(Concurrent")) * 1e6 / 2 < done.summary["longest_pause_ns"] <= max(stops_ns)


def test_g1_frees_garbage_that_its_first_pause_has_no_room_for(serve):
    options = [*G1, "-Xmn600m", "-XX:SurvivorRatio=200"]
    done = serve(options, "garbage", 3500, LARGE_MIB, ["--policy", "fixed", "--limit", "400M", "--max-pause", "2ms"])
    assert done.summary["reclaimed_bytes"] > 300 * MIB


def test_a_small_heap_is_collected_at_once_and_its_pause_is_reported(serve):
    done = serve(G1, "garbage", 600, 0, STEADY)
    assert done.stdout == "[cleaner] 0\n"
    assert done.summary["longest_pause_ns"] >= max(pauses_ms(done.log, "Full")) * 1e6


def test_the_programs_own_request_is_still_a_full_collection(serve):
    done = serve(G1, "explicit", 1000, LARGE_MIB, [*STEADY, "--max-pause", "2ms"])
    assert len(pauses_ms(done.log, r"Full \(System.gc")) == 1


def test_so_is_one_that_it_makes_while_growth_starts_a_cycle_without_the_timer(serve):
    """The program goes on until it has met that moment."""
    done = serve(G1, "meanwhile", 20000, LARGE_MIB, [*STEADY, "--max-pause", "2ms"])
    assert len(pauses_ms(done.log, r"Full \(System.gc")) == 1


def test_an_operators_periodic_interval_stays(serve):
    done = serve([*G1, "-XX:G1PeriodicGCInterval=99000"], "kept", 600, LARGE_MIB, STEADY + TIGHT)
    assert done.stdout == "[] 99000\n" and "Periodic Collection" not in done.log and not pauses_ms(done.log, "Full")
    assert serve(G1, "retune", 1200, LARGE_MIB, STEADY + TIGHT).stdout.endswith(" 77000\n")


def test_the_memory_limit_overrules_the_budget(serve):
    done = serve(["-XX:+UseSerialGC", "-Xmn200m"], "rush", 8000, 64, [*TIGHT, "--memory-limit", "400M"])
    assert pauses_ms(done.log, "Full") and done.summary["peak_live_bytes"] < 1024 * MIB


@pytest.mark.parametrize("collector", ["Z", "Shenandoah"])
def test_a_concurrent_collector_is_paced_while_the_program_allocates_on(serve, collector):
    done = serve([f"-XX:+Use{collector}GC"], "rush", 20000, 40)
    summary = done.summary
    assert summary["requested_collections"] >= 4 and summary["peak_live_bytes"] < summary["allocated_bytes"] / 4
    assert summary["reclaimed_bytes"] > summary["allocated_bytes"] / 2
    assert done.stdout == "[cleaner] 0\n"


def test_zgc_is_asked_again_after_a_cycle_so_long_that_memory_did_not_fall(serve):
    """At the default target, a slow machine's first cycle is so dear that the second is not due before the end."""
    summary = serve(["-XX:+UseZGC", "-XX:-ZProactive"], "garbage", 6500, 600, ["--gc-cpu-target", "50"]).summary
    assert summary["requested_collections"] >= 2 and summary["reclaimed_bytes"] > 400 * MIB


@pytest.mark.parametrize("collector", ["Z", "Shenandoah"])
def test_a_concurrent_cycle_is_not_reported_as_a_pause(serve, collector):
    done = serve([f"-XX:+Use{collector}GC"], "garbage", 1000, LARGE_MIB, STEADY + TIGHT)
    stops_ns = [int(ns) for ns in re.findall(r"Total: (\d+) ns", done.log)]
    assert 0 < done.summary["longest_pause_ns"] <= sum(stops_ns)


@pytest.mark.parametrize("collector", ["Z", "Shenandoah"])
def test_a_concurrent_collector_is_not_credited_with_memory_that_is_alive(serve, collector):
    summary = serve([f"-XX:+Use{collector}GC"], "kept", 1500, 40, STEADY).summary
    assert summary["requested_collections"] > 0 and summary["reclaimed_bytes"] < 40 * MIB


def test_virtual_threads_are_not_made_to_report_to_jvmti(java, serve):
    """The JVM switches those reports on at a safepoint, as the second run shows."""
    if int(re.search(r'version "(\d+)', run(java, "-version").stderr)[1]) < 21:
        pytest.skip("virtual threads came with 21")
    done = serve(G1, "rush", 1000, 0)
    assert done.summary["requested_collections"] > 0 and "NotifyJvmti" not in done.log
    assert "NotifyJvmti" in serve([*G1, "-XX:+DisableExplicitGC"], "rush", 1000, 0).log
    assert "NotifyJvmti" not in serve([*G1, "-XX:+DisableExplicitGC"], "rush", 10, 0).log


@pytest.mark.parametrize("option", ["-XX:-UsePerfData", "-XX:+PerfDisableSharedMem"])
def test_it_is_paced_without_shared_counters(serve, option):
    assert serve([option], "rush", 2000, 0).summary["reclaimed_bytes"] > 250 * MIB


@pytest.mark.parametrize(
    "options, reason",
    [(["-XX:+UseShenandoahGC", "-XX:+DisableExplicitGC"], "DisableExplicitGC"),
     (["-XX:+UnlockExperimentalVMOptions", "-XX:+UseEpsilonGC"], "Epsilon")],
)  # fmt: skip
def test_a_collector_that_cannot_be_asked_is_named(serve, options, reason):
    summary = serve(options, "garbage", 300, 0).summary
    assert summary["requested_collections"] == 0 and reason in summary["notes"][0]
