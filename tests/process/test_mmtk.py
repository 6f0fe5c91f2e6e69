"""The generic hook and the C API against real mmtk-core, through the example in tests/mmtk_binding.

The example aborts by itself if a finalizer runs on any thread but the binding's own, or on a live object.
"""

import json
import os
import re
import shutil
from pathlib import Path

import pytest
from harness import BUILD, EAGER, JOBS, MIB, ROOT, missing, paced, preloaded, records, run

SOURCE = ROOT / "tests/mmtk_binding"
TARGET = Path(os.environ.get("CARGO_TARGET_DIR", BUILD / "mmtk_binding")).resolve()
RUNS = int(os.environ.get("TEST_RUNS", 200))
SIGNATURE = "--mmtk-signature=tls-force-exhaustive"
# Its limits do not depend on how fast this machine collects.
STEADY = ["--policy=ruby", "--limit=16M", "--limit-max=16M", "--old-limit-max=32M"]

WAYS = ["unmodified", "with_api", "with_hook"]
every_way = pytest.mark.parametrize("way", WAYS)
both_plans = pytest.mark.parametrize("plan", ["Immix", "GenImmix"])


def build_binding():
    needed = re.search(r'rust-version = "1\.(\d+)"', (SOURCE / "Cargo.toml").read_text())[1]
    about = run("rustc", "-vV", status=None).stdout if shutil.which("rustc") and shutil.which("cargo") else ""
    found = re.search(r"host: (\S+)\nrelease: 1\.(\d+)", about)
    if not found or int(found[2]) < int(needed):
        missing(f"Rust 1.{needed} or later, for the MMTk example,")
    fetched = run("cargo", "fetch", "--locked", "--target", found[1], cwd=SOURCE, status=None)
    if fetched.returncode != 0:
        assert "lock file" not in fetched.stderr
        missing("The mmtk crate, which could not be downloaded,")
    run("cargo", "build", "--locked", "--jobs", JOBS, "--target-dir", TARGET, cwd=SOURCE, timeout=1200)
    return TARGET / "debug"


def link(binding, way, output, *flags):
    sources = [SOURCE / name for name in ("main.c", "runtime.c", f"{way}.c")]
    run("cc", "-O1", "-Wall", "-Wextra", "-Werror", "-fPIE", "-pie", "-DGCPACE_OPTIONAL", f"-I{ROOT}/include",
        *sources, *flags, f"-L{binding}", f"-Wl,-rpath,{binding}", "-lmmtk_binding", "-o", output)  # fmt: skip
    return output


class Example:
    def __init__(self, folder):
        self.binding = build_binding()
        self.programs = {way: link(self.binding, way, folder / way) for way in WAYS}

    @staticmethod
    def environment(plan, **options):
        options = {"plan": plan, "threads": 2, "gc_trigger": "FixedHeapSize:256m"} | options
        return {f"MMTK_{name.upper()}": value for name, value in options.items()}

    def stock(self, words, plan, way="unmodified", **options):
        done = run(self.programs[way], *words.split(), env=self.environment(plan, **options))
        done.counts = json.loads(done.stderr)
        return done

    def paced(self, way, words, plan, *flags, **options):
        if way == "unmodified":
            flags = [SIGNATURE, *(["--mmtk-generations"] if "Gen" in plan or "Sticky" in plan else []), *flags]
        done = paced(self.programs[way], *words.split(), flags=flags, env=self.environment(plan, **options))
        done.counts = json.loads(done.stderr)
        return done


@pytest.fixture(scope="module")
def example(tmp_path_factory):
    return Example(tmp_path_factory.mktemp("mmtk"))


def kinds(summary):
    return summary["collections"] - summary["major_collections"], summary["major_collections"]


def kinds_that_ran(done):
    return done.counts["minors"], done.counts["majors"]


@every_way
@both_plans
def test_garbage_is_reclaimed_and_the_output_is_the_same(example, way, plan):
    stock, done = example.stock("garbage 3 768", plan, way), example.paced(way, "garbage 3 768", plan)
    summary = done.summary
    assert (stock.counts["peak_mib"], done.stdout) == (768, stock.stdout)
    assert (summary["runtime"], summary["notes"]) == ("example" if way == "with_api" else "mmtk", [])
    assert summary["peak_rss_bytes"] < 384 * MIB and summary["verdict"] == "garbage"
    assert kinds(summary) == kinds_that_ran(done) and (done.counts["minors"] > 0) == (plan == "GenImmix")


@pytest.mark.parametrize("plan", ["StickyImmix", "ConcurrentImmix", "GenCopy", "SemiSpace", "MarkSweep", "MarkCompact"])
def test_the_other_plans(example, plan):
    done = example.paced("unmodified", "garbage 2 256", plan, *STEADY)
    assert done.counts["finalized"] > 2048 and kinds(done.summary) == kinds_that_ran(done)


@every_way
def test_garbage_that_dies_old_gets_majors(example, way, monkeypatch):
    """Minors come a few milliseconds apart here, and undo a major whose finalizers have yet to get a core."""
    monkeypatch.setenv("EXAMPLE_FINALIZERS_FINISH", "1")
    done = example.paced(way, "aging 3 768", "GenImmix", *STEADY)
    assert min(kinds_that_ran(done)) > 0 and done.counts["peak_mib"] < 256


def test_without_being_told_of_generations_the_hook_asks_only_for_majors(example):
    done = paced(example.programs["unmodified"], "aging", 1, 256, flags=[SIGNATURE, *STEADY],
                 env=example.environment("GenImmix"))  # fmt: skip
    counts = json.loads(done.stderr)
    assert kinds(done.summary) == (counts["minors"], counts["majors"]) and counts["minors"] == 0 < counts["majors"]


@pytest.mark.parametrize("way", ["with_api", "with_hook"])
def test_a_minor_request_that_mmtk_answers_with_a_major_counts_as_one(example, way):
    assert kinds(example.paced(way, "garbage 1 256", "GenImmix", *STEADY).summary)[0] > 0
    done = example.paced(way, "garbage 1 256", "GenImmix", *STEADY, full_heap_system_gc="true")
    assert kinds(done.summary) == kinds_that_ran(done) == (0, done.summary["requested_collections"])
    assert done.summary["requested_collections"] > 4


@every_way
def test_what_finalizers_free_afterwards_is_put_down_to_the_collection(example, way):
    done = example.paced(way, "garbage 1 512", "Immix", *STEADY)
    assert done.summary["reclaimed_bytes"] > done.counts["finalized"] * 65536 / 2 > 128 * MIB


@pytest.mark.parametrize("way", ["unmodified", "with_api"])
def test_what_mmtk_would_have_freed_is_not_claimed_as_saved(example, way):
    heap = {"gc_trigger": "FixedHeapSize:8m"}
    stock = example.stock("busy 1 1024", "Immix", **heap)
    done = example.paced(way, "busy 1 1024", "Immix", *STEADY, **heap)
    saved_mib = stock.counts["peak_mib"] - done.counts["peak_mib"]
    assert stock.counts["majors"] > 3 and saved_mib / 2 < done.summary["saved_bytes"] / MIB < 2 * saved_mib


def test_a_major_that_several_mutators_polled_for_does_not_count_as_mmtks_own(example, tmp_path):
    reasons = set()
    for count in range(10):
        trace = tmp_path / str(count)
        example.paced("with_api", "garbage 3 768", "GenImmix", "--trace", trace)
        reasons |= {record["reason"] for record in records(trace) if record.get("kind") == "major"}
    assert reasons and "own" not in reasons


def test_the_api_hears_of_mmtks_own_collections(example):
    done = example.paced("with_api", "busy 3 256", "GenImmix", "--policy=fixed", "--limit=1G",
                         gc_trigger="FixedHeapSize:4m")  # fmt: skip
    assert kinds(done.summary) == kinds_that_ran(done) != (0, 0) and done.summary["requests"] == 0


@every_way
@both_plans
def test_many_threads_and_mmtks_own_collections_beside_constant_requests(example, way, plan):
    heap = {"gc_trigger": "FixedHeapSize:4m"}
    done = example.paced(way, "busy 32 64", plan, "--policy=fixed", "--limit=2M", **heap)
    assert done.stdout == example.stock("busy 32 64", plan, **heap).stdout
    assert done.summary["requested_collections"] > 0


@pytest.mark.alone
@pytest.mark.parametrize("way", ["unmodified", "with_hook"])
def test_many_threads_do_not_run_away_from_the_finalizer_thread(example, way):
    assert example.paced(way, "garbage 32 2048", "Immix").counts["peak_mib"] < 1280


@every_way
def test_a_large_live_heap_is_seldom_traced(example, way):
    stock, done = example.stock("large 2 512", "Immix"), example.paced(way, "large 2 512", "Immix")
    assert done.stdout == stock.stdout and 0 < done.counts["majors"] <= 4


@every_way
def test_collections_that_free_nothing_become_rare_and_claim_nothing(example, way):
    done = example.paced(way, "leak 1 512", "Immix", "--idle-delay=0")
    assert 0 < done.counts["majors"] <= 9 and done.summary["reclaimed_bytes"] < 8 * MIB


@every_way
@pytest.mark.parametrize(
    "mode, plan, options",
    [("disabled", "Immix", {}), ("garbage", "Immix", {"ignore_system_gc": "true"}), ("garbage", "NoGC", {})],
)
def test_requests_that_mmtk_ignores_are_declined(example, way, mode, plan, options):
    done = example.paced(way, f"{mode} 1 256", plan, *STEADY, **options)
    assert kinds_that_ran(done) == (0, 0) and done.summary["declined_requests"] > 4
    # The hook learns of it only from a call, and the first ones also have their code to load.
    assert done.summary["collections"] <= (0 if way == "with_api" else 3)


@every_way
def test_pacing_resumes_when_collection_is_enabled_again(example, way):
    done = example.paced(way, "reenabled 1 128", "Immix", *STEADY)
    assert done.summary["declined_requests"] > 0 and done.counts["peak_mib"] < 256
    assert done.summary["collections"] >= done.counts["majors"] > 4


@every_way
def test_nothing_is_asked_before_mmtk_can_collect_or_after_its_shutdown(example, way):
    done = example.paced(way, "outside 1 8", "Immix", *EAGER)
    assert done.stdout == example.stock("outside 1 8", "Immix").stdout and done.counts["majors"] > 0


def test_a_forked_child_is_not_made_to_wait_for_workers(example):
    assert example.paced("unmodified", "fork 1 8", "Immix", *EAGER).counts["majors"] > 0


@every_way
def test_start_up_and_exit_under_constant_requests(example, way):
    eager = {"GCPACE_POLICY": "fixed", "GCPACE_LIMIT": "64K", "GCPACE_MMTK_SIGNATURE": "tls-force-exhaustive"}
    for count in range(RUNS):
        env = example.environment(["Immix", "GenImmix"][count % 2]) | eager
        assert preloaded(example.programs[way], "exit", 3, 2, env=env, timeout=60).stderr == ""


def assert_only_counted(example, program, flags, reason):
    done = paced(program, "garbage", 1, 128, flags=flags, env=example.environment("Immix"))
    assert json.loads(done.stderr)["majors"] == done.summary["collections"] == 0
    assert [reason in note for note in done.summary["notes"]] == ([True] if reason else [])


def test_a_signature_is_not_guessed(example):
    assert_only_counted(example, example.programs["unmodified"], [], "set --mmtk-signature")


def test_calls_that_cannot_be_seen_are_reported(example, tmp_path):
    program = link(example.binding, "unmodified", tmp_path / "program", "-fno-plt")
    assert_only_counted(example, program, [SIGNATURE], "not called through a linkage table")


def test_a_binding_in_ruby_is_left_to_rubys_adapter(example, tmp_path):
    program = link(example.binding, "unmodified", tmp_path / "program", "-rdynamic", "-Wl,--defsym=ruby_init=main")
    assert_only_counted(example, program, [SIGNATURE], "")


def test_the_lock_file_names_only_the_standard_registry():
    sources = set(re.findall(r'source = "(.*)"', (SOURCE / "Cargo.lock").read_text()))
    assert sources == {"registry+https://github.com/rust-lang/crates.io-index"}
