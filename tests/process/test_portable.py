"""The counting and hazard tests, with their programs built for another C library: musl, or what TEST_CC links."""

import json
import os
import shlex
import shutil
from pathlib import Path

import pytest
import test_counting as counting
import test_hazards as hazards
from harness import BUILD, GCPACE, MIB, ROOT, SHIM, paced, preloaded, program, run, tool

CC = shlex.split(os.environ.get("TEST_CC", "musl-gcc"))
IS_MUSL = "musl" in CC[0]
SOURCES = ROOT / "tests/programs"
PROGRAMS = """cleared_blocks closed_streams early_blocks edge_cases first_key fork_in_pause forks helper_manners
    inside_libc killed_children known_allocations late_frees list_walkers many_tls_libraries no_runtime
    pacing reused_descriptors shared_tag stress""".split()
only_musl = pytest.mark.skipif(not IS_MUSL, reason="does not apply: this is not musl")
only_glibc = pytest.mark.skipif(IS_MUSL, reason="does not apply: musl lacks it")


@pytest.fixture(scope="module", autouse=True)
def programs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("programs")
    flags = ["-O1", "-fno-builtin", "-D_GNU_SOURCE", "-DGCPACE_OPTIONAL", f"-I{ROOT}/include"]
    flags += ["-Dpvalloc=valloc"] * IS_MUSL
    kernel_headers = [f"-idirafter/usr/include/{name}" for name in ("", f"{os.uname().machine}-linux-gnu")]

    def build(name, *words):
        run(tool(CC[0]), *flags, *kernel_headers, *words, "-o", folder / name, *CC[1:])

    for name in "lib_early", "lib_tls", "lib_deep":
        build(f"{name}.so", "-shared", "-fPIC", SOURCES / f"{name}.c")
    for name in PROGRAMS + ["deep_binding", "fragments"] * (not IS_MUSL):
        build(name, SOURCES / f"{name}.c", *[folder / "lib_early.so"] * (name == "early_blocks"))
    # There is no C++ library for it, so the shim's operators are the only ones.
    run("g++", *flags[:-1 if IS_MUSL else None], "-std=c++20", "-fno-exceptions", "-c", SOURCES / "counted_once.cpp",
        "-o", folder / "counted_once.o")  # fmt: skip
    build("counted_once", folder / "counted_once.o", SHIM, f"-Wl,-rpath,{Path(SHIM).parent}",
          "-Wl,--allow-shlib-undefined,--defsym=_ZSt7nothrow=main")  # fmt: skip
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("TEST_PROGRAMS", str(folder))
        yield


# "glibc" stands for libc's own allocator there.
@pytest.mark.parametrize("test", [
    counting.test_each_entry_point_and_operator_counts_exactly_once,
    counting.test_edge_cases_give_the_same_results_as_without_us,
    counting.test_pacing_works,
    counting.test_totals_are_within_one_percent_of_the_truth,
    hazards.test_blocks_from_before_start_up,
    pytest.param(counting.test_compaction_gives_free_pages_back, marks=only_glibc),
])  # fmt: skip
def test_over_libcs_allocator(test):
    test("glibc")


@pytest.mark.parametrize("test", [
    counting.test_calloc_clears_what_was_used_and_touches_nothing_new,
    counting.test_threads_that_share_a_tag_lose_no_byte,
    hazards.test_a_child_is_paced_although_another_thread_had_paused,
    hazards.test_a_program_with_no_runtime_gets_no_thread_descriptor_or_system_call,
    hazards.test_a_thread_key_that_the_host_has_not_made_yet_is_not_ours,
    hazards.test_allocating_and_forking_while_the_loaders_list_is_locked_or_changing,
    hazards.test_children_that_are_killed_as_they_start_leave_one_segment_at_most,
    hazards.test_crossing_the_limit_inside_libc_and_signal_handlers,
    hazards.test_forks_under_threaded_allocation,
    hazards.test_frees_after_thread_destructors_and_during_exit,
    hazards.test_our_files_never_take_the_number_of_a_closed_standard_stream,
    hazards.test_stress,
    hazards.test_the_helper_takes_no_signal_and_does_not_hold_up_exit,
    pytest.param(hazards.test_blocks_that_cross_a_deepbind_boundary, marks=only_glibc),
])  # fmt: skip
def test_as_it_is(test):
    test()


@pytest.mark.parametrize("test", [
    counting.test_a_bare_preload_prints_nothing_and_can_write_the_summary,
    hazards.test_many_libraries_with_thread_local_data,
    hazards.test_reused_descriptors_are_left_alone,
])  # fmt: skip
def test_with_files(test, tmp_path):
    test(tmp_path)


def test_children_of_either_c_library_are_paced(tmp_path):
    run(*CC[:1], "-xc", "-", "-o", tmp_path / "spawn", *CC[1:],
        input="#include <stdlib.h>\nint main(int n, char** words) { return system(words[1]) != 0; }")  # fmt: skip
    native = BUILD / "tests/bin/pacing"
    done = paced(tmp_path / "spawn", f"{native} && {program('pacing')} && true")
    assert (done.stdout.count(" auto\n"), done.stderr) == (2, "")
    assert sum(child["reclaimed_bytes"] > 300 * MIB for child in done.summary["children"]) == 2


def test_a_summary_is_not_written_over_an_argument(tmp_path):
    """musl gives a constructor no arguments."""
    (tmp_path / "input").write_text("")
    done = preloaded(program("pacing"), "one", tmp_path / "input", env={"GCPACE_SUMMARY": tmp_path / "input"})
    assert "will not write" in done.stderr and (tmp_path / "input").read_text() == ""
    preloaded(program("pacing"), "one", env={"GCPACE_SUMMARY": tmp_path / "input"})
    assert json.loads((tmp_path / "input").read_text())["runtime"] == "test"


def test_doctor_says_that_it_will_work():
    assert "malloc        counted" in run(GCPACE, "doctor", "--", program("pacing"), status=None).stdout


@only_musl
def test_a_shim_that_musl_cannot_link_is_left_out_and_the_program_runs(tmp_path):
    for folder in "bin", "lib":
        (tmp_path / folder).mkdir()
    command = shutil.copy(GCPACE, tmp_path / "bin")
    (tmp_path / "lib/libgcpace.so.1").write_bytes(Path(SHIM).read_bytes().replace(b"\0shmget\0", b"\0shmgot\0"))
    done = run(command, "run", "--", program("first_key"), status=None)
    assert done.returncode == run(program("first_key"), status=None).returncode
    assert "nothing was counted" in done.stderr and "shmgot: symbol not found" in done.stderr


@pytest.mark.skipif("TEST_CC" not in os.environ, reason="does not apply: only the portable unwinder loads there")
def test_sites_are_sampled_while_threads_fork_and_open_libraries():
    summary = paced(program("list_walkers"), program("lib_tls.so"), "only-forks", flags=["--sites"]).summary
    assert summary["notes"] == [] and summary["libraries"][0]["library"].endswith("list_walkers")
