import contextlib
import json
import os
import re
import subprocess

from harness import GCPACE, MIB, PYTHON, SHIM, environment, program, promtool, run

NASTY = os.fsdecode(b'=<b>"a\\\x1b[2J\n\xff')


@contextlib.contextmanager
def running(**variables):
    env = environment(LD_PRELOAD=SHIM, **variables)
    with subprocess.Popen([program("tagged"), NASTY], env=env, stdin=-1, stdout=-1) as process:
        process.stdout.readline()
        yield process


def segments_of(pid):
    rows = [line.split() for line in open("/proc/sysvipc/shm")]
    return [row for row in rows if row[4] == str(pid)]


def test_top_and_stats_show_a_bare_preload_with_its_text_as_text():
    with running() as process:
        top = run(GCPACE, "top").stdout
        text = run(GCPACE, "stats", process.pid).stdout
        stats = json.loads(run(GCPACE, "stats", process.pid, "--json").stdout)
    assert re.search(rf"^tagged +{process.pid} .* auto .* (9|10) ", top, re.M)
    assert {"PSS", "GROWTH", "VERDICT"} < set(top.split("\n")[0].split())
    assert "\x1b" not in top + text and re.search(r"^tagged_bytes +5 MiB$", text, re.M)
    assert stats["tags"][0]["name"] == NASTY[:-1] + "\ufffd" and stats["reclaimed_bytes"] > 350 * MIB


def test_the_page_is_the_owners_alone_and_a_crash_leaves_nothing():
    with running() as process:
        assert [row[2][-3:] for row in segments_of(process.pid)] == ["600"]
        process.kill()
    assert segments_of(process.pid) == []
    assert "publishes no figures" in run(GCPACE, "stats", process.pid, status=1).stderr
    with running(GCPACE_LIVE_VIEW="off") as process:
        assert segments_of(process.pid) == []


def test_a_page_full_of_noise_is_not_trusted():
    code = """
import ctypes, json, os, random, subprocess, sys
libc = ctypes.CDLL(None)
libc.shmat.restype = ctypes.c_void_p
segment = libc.shmget(0, 16391, 0o1600)
page = libc.shmat(segment, None, 0)
libc.shmctl(segment, 0, None)
for seed in range(20):
    ctypes.memmove(page, b"\\0gcpace\\n" + (3).to_bytes(8, "little") + random.Random(seed).randbytes(16000), 16016)
    shown = subprocess.check_output([sys.argv[1], "stats", str(os.getpid()), "--json"])
    assert json.loads(shown)["pid"] == os.getpid()
    for command in "top", "metrics":
        assert b"\\x1b" not in subprocess.check_output([sys.argv[1], command])
"""
    run(PYTHON, "-c", code, GCPACE)


def test_a_page_of_another_version_is_named_and_not_read():
    code = """
import ctypes, os, subprocess, sys
libc = ctypes.CDLL(None)
libc.shmat.restype = ctypes.c_void_p
segment = libc.shmget(0, 16391, 0o1600)
ctypes.memmove(libc.shmat(segment, None, 0), b"\\0gcpace\\n" + (1).to_bytes(8, "little"), 16)
libc.shmctl(segment, 0, None)
print(os.getpid(), subprocess.call([sys.argv[1], "stats", str(os.getpid())]))
"""
    done = run(PYTHON, "-c", code, GCPACE)
    pid, status = done.stdout.split()
    assert status == "1" and f"process {pid} runs another version of gcpace" in done.stderr


def test_metrics_pass_promtool_and_replace_their_file(tmp_path):
    with running() as process:
        run(GCPACE, "metrics", "--output", tmp_path / "gcpace.prom")
    text = (tmp_path / "gcpace.prom").read_text()
    assert os.listdir(tmp_path) == ["gcpace.prom"]
    assert re.search(rf'^gcpace_requests_total{{pid="{process.pid}",command="tagged",.*}} (9|10)$', text, re.M)
    shown = dict(re.findall(rf'^gcpace_(\w+){{pid="{process.pid}",.*}} (\d+)$', text, re.M))
    assert 0 < int(shown["proportional_bytes"]) < int(shown["resident_bytes"]) and "growth_bytes_per_second" in shown
    assert len(re.findall(rf'^gcpace_verdict{{pid="{process.pid}",.*}} 1$', text, re.M)) == 1
    run(promtool(), "check", "metrics", input=text)


def test_workers_that_only_sleep_make_no_page_and_are_shown_all_the_same():
    code = """
import os, sys
[[] for _ in range(5000)]
for works in False, True:
    if os.fork() == 0:
        works and [[] for _ in range(5000)]
        os.write(1, b"%d %d\\n" % (works, os.getpid()))
        os.read(0, 1)
        os._exit(0)
"""
    with subprocess.Popen([PYTHON, "-c", code], env=environment(LD_PRELOAD=SHIM), stdin=-1, stdout=-1) as master:
        (_, asleep), (_, working) = sorted(master.stdout.readline().decode().split() for _ in range(2))
        master.wait()
        assert [len(segments_of(pid)) for pid in (asleep, working)] == [0, 1]
        shown = [json.loads(run(GCPACE, "stats", pid, "--json").stdout) for pid in (asleep, working)]
    assert [(each["runtime"], each["verdict"], each["collections"] > 0) for each in shown] == [
        ("python", "steady", False), ("python", "steady", True)]  # fmt: skip
