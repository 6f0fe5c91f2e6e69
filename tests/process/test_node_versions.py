"""A Node from the future: a copy of the real one with another version, and fakes that have changed."""

import re
import shutil
from pathlib import Path

import pytest
from harness import MIB, ROOT, paced, run, tool
from test_conformance import expect_reclaimed
from test_doctor import compiled, doctor

CONFORMANCE = ROOT / "tests/conformance/conformance.js"

# It has only what an untested version must export, and keeps its memory until it is asked to collect.
FAKE = r"""
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define EXPORT(result, name, parameters, symbol) result name parameters __asm__(symbol); result name parameters
#define WATCHER "CallbackEPFvPS0_NS_6GCTypeENS_15GCCallbackFlagsEPvES4_S2_"
typedef void (*Watcher)(void*, int, int, void*);
static void (*_Atomic greeting)(void*, void*), (*_Atomic interrupts[64])(void*), *arguments[64], *blocks[4096];
static Watcher prologue, epilogue;
static int isolate, sent, taken, kept;

void node_module_register(void) {}
EXPORT(const char*, version, (void), "_ZN2v82V810GetVersionEv") { return VERSION; }
EXPORT(void*, current, (void), "_ZN2v87Isolate13TryGetCurrentEv") { return &isolate; }
EXPORT(_Bool, in_context, (void), "_ZN2v87Isolate9InContextEv") { return 1; }
EXPORT(void*, context, (void), "_ZN2v87Isolate17GetCurrentContextEv") { return &isolate; }
EXPORT(void*, environment, (void), "_ZN4node21GetCurrentEnvironmentEN2v85LocalINS0_7ContextEEE") { return &isolate; }
EXPORT(void, add_hook, (void), "_ZN4node25AddEnvironmentCleanupHookEPN2v87IsolateEPFvPvES3_") {}
EXPORT(void, greet, (void* i, void* f), "_ZN2v87Isolate16RequestInterruptEPFvPS0_PvES2_") { greeting = f; }
EXPORT(void, add_prologue, (void* i, Watcher f), "_ZN2v87Isolate21AddGCPrologue" WATCHER) { prologue = f; }
EXPORT(void, add_epilogue, (void* i, Watcher f), "_ZN2v87Isolate21AddGCEpilogue" WATCHER) { epilogue = f; }
EXPORT(void, interrupt, (void* e, void* f, void* argument), "_ZN4node16RequestInterruptEPNS_11EnvironmentEPFvPvES2_") {
  arguments[sent % 64] = argument;
  interrupts[sent++ % 64] = f;
}
EXPORT(void, read_heap, (void* i, size_t* fields), "_ZN2v87Isolate17GetHeapStatisticsEPNS_14HeapStatisticsE") {
  memset(fields, 0, FIELDS * sizeof *fields);
  memcpy(fields + FIRST_FIELD, (size_t[]){8 << 20, 0, 8 << 20, 1 << 30, 4 << 20, 1 << 30}, 6 * sizeof *fields);
}
EXPORT(void, notify, (void* i, int level), "_ZN2v87Isolate26MemoryPressureNotificationE" PARAMETERS) {
  if (level != CRITICAL) return;
  prologue(&isolate, MAJOR, 0, NULL);
  while (kept > 0) free(blocks[--kept]);
  epilogue(&isolate, MAJOR, 0, NULL);
}

int main(void) {
  for (int mib = 0; mib < 600; ++mib, usleep(500)) {
    blocks[kept++] = memset(malloc(1 << 20), 1, 1 << 20);
    if (greeting != NULL) greeting(&isolate, NULL), greeting = NULL;
    for (; interrupts[taken % 64] != NULL; interrupts[taken++ % 64] = NULL) interrupts[taken % 64](arguments[taken % 64]);
  }
}
"""
TODAY = {"VERSION": '"99.1.2"', "FIELDS": 15, "FIRST_FIELD": 0, "CRITICAL": 2, "MAJOR": 4,
         "PARAMETERS": '"NS_19MemoryPressureLevelE"'}  # fmt: skip


@pytest.fixture(scope="module")
def future(tmp_path_factory):
    """The program, and the environment in which it finds its library if it has one."""
    folder = tmp_path_factory.mktemp("future")
    version, executable = run(tool("node"), "-p", "process.versions.v8 + ' ' + process.execPath").stdout.split()
    shutil.copy(executable, folder / "node")
    library = re.search(r"(libnode\S*) => (\S+)", run("ldd", executable).stdout)
    name, source = library.groups() if library else ("node", executable)
    # The snapshot has the version too, in a padded field that V8 compares with its numbers.
    pattern = re.escape(version.encode()) + rb"\0(?!\0{32})"
    patched, count = re.subn(pattern, b"99" + version[2:].encode() + b"\0", Path(source).read_bytes())
    assert count > 0
    (folder / name).write_bytes(patched)
    yield folder / "node", {"LD_LIBRARY_PATH": f"{folder}:{Path(source).parent}", "LD_PRELOAD": ""}
    shutil.rmtree(folder)


@pytest.mark.parametrize("mode", ["garbage", "hooks", "fork"])
def test_it_is_paced_as_untested(future, mode):
    node, env = future
    done = paced(node, CONFORMANCE, mode, 600, env=env)
    assert (done.stdout, done.stderr) == ("ok\n", "")
    assert done.summary["runtime_version"].startswith("V8 99.") and done.summary["runtime_untested"]
    expect_reclaimed(done.summary)


def test_its_frames_are_not_read(future):
    node, env = future
    summary = paced(node, CONFORMANCE, "garbage", 200, flags=["--sites"], env=env).summary
    assert summary["libraries"] and not summary["lines"]


@pytest.mark.parametrize("mode", ["kept", "worker"])
def test_its_large_heap_is_neither_stopped_nor_told_of_external_memory(future, mode):
    node, env = future
    done = paced(node, "--trace-gc", ROOT / "tests/programs/service.js", mode, 1200, 1_000_000, env=env,
                 flags=["--policy", "fixed", "--limit", "64M", "--max-pause", "40ms"])  # fmt: skip
    asked_mib = re.findall(r"Mark-\w+ (?:\(reduce\) )?([\d.]+) .*\) memory pressure", done.stdout)
    assert done.summary["withheld_pause_ns"] > 0 and not [mib for mib in asked_mib if float(mib) > 50]


def test_doctor_agrees(future):
    node, env = future
    assert doctor(node, env=env)["version"].startswith("untested") and "version" not in doctor(tool("node"))


def run_fake(folder, **changes):
    flags = [f"-D{name}={value}" for name, value in (TODAY | changes).items()]
    return paced(compiled(folder / "fake", FAKE, "-fstack-protector-all", *flags)).summary


@pytest.mark.parametrize("version, fields", [("14.7.1", 15), ("99.1.2", 100)])
def test_its_statistics_may_grow(version, fields, tmp_path):
    summary = run_fake(tmp_path, VERSION=f'"{version}"', FIELDS=fields)
    assert summary["runtime_untested"] and summary["reclaimed_bytes"] > 350 * MIB


@pytest.mark.parametrize(
    "change, reason",
    [({"PARAMETERS": '"i"'}, "it does not export _ZN2v87Isolate26MemoryPressure"),
     ({"FIRST_FIELD": 1}, "another layout"), ({"CRITICAL": 3}, "no full collection"),
     ({"MAJOR": 8}, "no full collection"), ({"VERSION": '"9.4.146"'}, "only Node from version 18")],
    ids=["signature", "fields", "pressure", "type", "old"],
)  # fmt: skip
def test_one_that_has_changed_is_refused(change, reason, tmp_path):
    summary = run_fake(tmp_path, **change)
    assert summary["requested_collections"] <= 1 and summary["live_bytes"] > 400 * MIB
    assert [note for note in summary["notes"] if " is not paced: " in note and reason in note]
