"""What gcpace lacks costs gcpace a feature, and the host nothing."""

import os

from harness import GCPACE, MIB, missing, paced, program, run, tool


def in_private_mounts(setup, *command):
    """Runs `command` after `setup`, in a mount namespace of its own."""
    unshare = [tool("unshare"), "--mount"] + ([] if os.geteuid() == 0 else ["--map-root-user"])
    if run(*unshare, "true", status=None).returncode != 0:
        missing("a mount namespace")
    return run(*unshare, "sh", "-c", f'{setup} && exec "$@"', "sh", *command)


def test_allocation_failure_and_a_thread_that_cannot_start():
    summary = paced(program("scarce")).summary
    assert summary["reclaimed_bytes"] > 200 * MIB
    assert "the helper thread could not start" in summary["notes"][0]


def test_a_missing_proc():
    done = in_private_mounts("mount -t tmpfs none /proc", GCPACE, "run", "--memory-limit", "20M",
                             program("pacing"))  # fmt: skip
    assert int(done.stdout.split()[0]) <= 20
    assert "resident memory cannot be read" in done.stderr


def test_no_temporary_folder_is_needed(tmp_path):
    setup = f"mount -t tmpfs -o ro none {tmp_path} && mount -t tmpfs -o ro none /dev/shm"
    done = in_private_mounts(f"{setup} && export TMPDIR={tmp_path}", GCPACE, "run", program("pacing"))
    assert done.stdout == "40 auto\n"
    assert "runtime test, policy auto: asked for 10 collections" in done.stderr


def test_a_summary_that_meets_a_full_disk_is_printed_instead():
    done = run(GCPACE, "run", "--quiet", "--summary", "/dev/full", "sh", "-c", "exit 4", status=4)
    assert "No space left on device" in done.stderr and '"allocated_bytes"' in done.stderr
