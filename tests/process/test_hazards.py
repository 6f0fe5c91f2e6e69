"""The ways in which malloc interposers have broken their hosts."""

import json
import os
import shutil
import tempfile

import pytest
from harness import (
    ALLOCATORS, BUILD, EAGER, GCPACE, MIB, PYTHON, SHIM, allocator_library, every_allocator, library, missing,
    other_allocators, paced, preloaded, program, run, tool,
)

TINY_LIMIT = {"GCPACE_POLICY": "fixed", "GCPACE_LIMIT": "1K"}


@every_allocator
def test_blocks_from_before_start_up(allocator):
    preloaded(program("early_blocks"), allocator=allocator)


@other_allocators
def test_an_allocator_that_comes_first_shadows_us_and_we_say_so(allocator, tmp_path):
    summary = tmp_path / "summary.json"
    preload = f"{allocator_library(allocator)} {SHIM}"
    run(program("early_blocks"), env={"LD_PRELOAD": preload, "GCPACE_SUMMARY": summary})
    assert f"shadowed: {ALLOCATORS[allocator]}" in json.loads(summary.read_text())["notes"][0]
    run(program("plugin_host"), program("lib_plugin.so"), 0, status=1, env={"LD_PRELOAD": preload})


def test_many_libraries_with_thread_local_data(tmp_path):
    copies = [shutil.copy(program("lib_tls.so"), tmp_path / f"{n}.so") for n in range(200)]
    preloaded(program("many_tls_libraries"), *copies, env=TINY_LIMIT)


def test_allocating_and_forking_while_the_loaders_list_is_locked_or_changing():
    preloaded(program("list_walkers"), program("lib_tls.so"), timeout=60)


def test_a_thread_key_that_the_host_has_not_made_yet_is_not_ours():
    preloaded(program("first_key"))


def test_opening_the_shim_late():
    run(program("open_the_shim"), SHIM)


def test_an_auditor_with_its_own_libc():
    done = preloaded(program("pacing"), env={"LD_AUDIT": program("lib_audit.so")})
    assert (done.stdout, done.stderr) == ("40 auto\n", "")


def test_frees_after_thread_destructors_and_during_exit():
    assert paced(program("late_frees")).summary["live_bytes"] < MIB


def test_forks_under_threaded_allocation():
    preloaded(program("forks"), env={"GCPACE_POLICY": "fixed", "GCPACE_LIMIT": "4M"})


def test_a_program_with_no_runtime_gets_no_thread_descriptor_or_system_call():
    preloaded(program("no_runtime"), env={"GCPACE_MEMORY_LIMIT": "100M"})
    summary = paced(program("no_runtime")).summary
    assert summary["allocated_bytes"] > 600 * MIB


def test_the_helper_takes_no_signal_and_does_not_hold_up_exit():
    preloaded(program("helper_manners"), timeout=30)


@every_allocator
def test_a_cxx_plugin_throws_and_cancels(allocator):
    # This mimalloc aborts when new fails, with or without us.
    out_of_memory = int(allocator != "mimalloc")
    preloaded(program("plugin_host"), program("lib_plugin.so"), out_of_memory, allocator=allocator)


def test_a_cxx_host_throws_and_cancels():
    preload = f"{SHIM} {program('lib_plugin.so')}"
    run(program("plugin_host"), program("lib_plugin.so"), 1, env={"LD_PRELOAD": preload})


def test_reused_descriptors_are_left_alone(tmp_path):
    env = {"GCPACE_MEMORY_LIMIT": "800M", "GCPACE_SUMMARY": tmp_path / "summary.json"}
    preloaded(program("reused_descriptors"), tmp_path / "own", env=env)
    assert (tmp_path / "own").read_bytes() == b""
    assert json.loads((tmp_path / "summary.json").read_text())["notes"] == []


def test_a_closed_pipe_or_a_full_disk_raises_no_signal(tmp_path):
    reader, writer = os.pipe()
    os.close(reader)
    preloaded("true", env={"GCPACE_LIMIT": "bad"}, capture_output=False, stderr=writer)
    os.close(writer)
    assert "No space left" in preloaded("true", env={"GCPACE_SUMMARY": "/dev/full"}).stderr
    command = f"ulimit -f 0; GCPACE_SUMMARY={tmp_path}/s LD_PRELOAD={SHIM} exec /bin/true"
    assert "File too large" in run("sh", "-c", command).stderr


def test_crossing_the_limit_inside_libc_and_signal_handlers():
    preloaded(program("inside_libc"), env=TINY_LIMIT | {"TZ": "Europe/Paris"}, timeout=60)


PYTHON_GARBAGE = "for _ in range(300): a = [bytes(1 << 20)]; a.append(a)"
EMBEDDED = {
    "python": ("libpython3.11.so.1.0", PYTHON_GARBAGE),
    "ruby": ("libruby-3.1.so.3.1", "300.times { 'x' * 100_000 }"),
}


@pytest.mark.parametrize("runtime", EMBEDDED)
def test_a_runtime_that_is_loaded_late_and_is_dead_before_and_after(runtime):
    name, code = EMBEDDED[runtime]
    for _ in range(5):
        summary = paced(program("embedder"), library(name), runtime, code, flags=EAGER).summary
        assert summary["runtime"] == runtime
        assert summary["requested_collections"] > 20


def test_blocks_that_cross_a_deepbind_boundary():
    preloaded(program("deep_binding"), program("lib_deep.so"))


def test_a_privileged_process_reads_no_variable_and_writes_no_file():
    if os.geteuid() != 0:
        missing("root, to make a set-gid program,")
    with tempfile.TemporaryDirectory(dir=BUILD) as folder:
        copy = shutil.copy(program("linked_pacing"), folder)
        env = {"GCPACE_POLICY": "off", "GCPACE_SUMMARY": f"{folder}/s", "GCPACE_TYPO": "1"}
        os.chown(copy, -1, 65534)
        os.chmod(copy, 0o2755)
        done = run(copy, env=env)
        assert (done.stdout, done.stderr, os.listdir(folder)) == ("40 auto\n", "", ["linked_pacing"])
        assert "set-gid" in paced(copy).summary["notes"][0]
        os.chmod(copy, 0o755)
        assert run(copy, env=env).stdout == "400 off\n"


EXIT_32 = 'void _start(void) { __asm__("int $0x80" : : "a"(1), "b"(3)); }'
UNLOADABLE = {
    "statically linked": (["cc", "-static"], "int main(void) { return 3; }"),
    "32-bit": (["cc", "-m32", "-static", "-nostdlib", "-fno-pie"], EXIT_32),
}


@pytest.mark.parametrize("reason", UNLOADABLE)
def test_a_program_that_ignores_the_preload_is_named_as_such(reason, tmp_path):
    (compiler, *flags), source = UNLOADABLE[reason]
    binary = tmp_path / "program"
    run(tool(compiler), *flags, "-xc", "-", "-o", binary, input=source)
    # A kernel without 32-bit support fails that one, with or without us.
    stock = run("env", binary, status=None)
    done = run(GCPACE, "run", binary, status=stock.returncode)
    ours = done.stderr.removeprefix(stock.stderr)
    assert ours.count("\n") == 1 and "nothing was counted" in ours and reason in ours


def test_a_wrapper_that_becomes_such_a_program_is_not_mistaken_for_it(tmp_path):
    run("cc", "-static", "-xc", "-", "-o", tmp_path / "static", input="int main(void) {}")
    assert "of env, which became static" in paced("env", tmp_path / "static").summary["notes"][0]


def test_stress():
    assert "drift 0 bytes" in preloaded(program("stress"), 5).stdout


# A limit of its own makes the helper start, and read files.
WITH_HELPER = {"GCPACE_MEMORY_LIMIT": "90%"}


def test_the_helper_does_not_keep_the_program_out_of_a_mount_namespace():
    enter = [tool("unshare"), "--user", "--map-root-user", "--mount"]
    if run(*enter, "true", status=None).returncode != 0:
        pytest.skip("does not apply: this machine allows no namespaces")
    run(*enter, "env", f"LD_PRELOAD={SHIM}", program("mount_namespace"), env=WITH_HELPER)


def test_our_files_never_take_the_number_of_a_closed_standard_stream():
    preloaded(program("closed_streams"), env=WITH_HELPER)


def test_children_that_are_killed_as_they_start_leave_one_segment_at_most():
    assert int(preloaded(program("killed_children")).stdout) <= 1


def test_a_child_is_paced_although_another_thread_had_paused():
    preloaded(program("fork_in_pause"))


def test_a_very_long_collection_still_counts():
    preloaded(program("long_collection"))


def test_a_thread_that_is_slow_to_find_libcs_syscall_does_not_find_ours():
    """OpenBLAS starts such threads before our constructor runs."""
    env = {"LD_PRELOAD": f"{SHIM} {program('lib_slow_caller.so')}"}
    assert run(PYTHON, "-c", "[b'x' * (1 << 20) for _ in range(20)]", env=env).stdout == "held up\nanswered\n"
