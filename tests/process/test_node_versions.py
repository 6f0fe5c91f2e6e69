"""A Node from the future: the real one with another version, and fakes that have changed."""

import pytest
from harness import MIB, ROOT, WORKLOADS, paced, tool
from test_conformance import expect_reclaimed
from test_doctor import compiled, doctor

CONFORMANCE = ROOT / "tests/conformance/conformance.js"

# Preloaded after gcpace, it starts before it.
PATCH = r"""
#include <dlfcn.h>
#include <stddef.h>
#include <stdint.h>
#include <sys/mman.h>

__attribute__((constructor)) static void patch(void) {
  char* (*get_version)(void) = dlsym(NULL, "_ZN2v82V810GetVersionEv");
  if (get_version == NULL) return;
  char* version = get_version();
  mprotect(version - (uintptr_t)version % 4096, (uintptr_t)version % 4096 + 2, PROT_READ | PROT_WRITE | PROT_EXEC);
  version[0] = version[1] = '9';
}
"""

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
    for (; interrupts[taken % 64] != NULL; interrupts[taken++ % 64] = NULL) {
      interrupts[taken % 64](arguments[taken % 64]);
    }
  }
}
"""
TODAY = {"VERSION": '"99.1.2"', "FIELDS": 15, "FIRST_FIELD": 0, "CRITICAL": 2, "MAJOR": 4,
         "PARAMETERS": '"NS_19MemoryPressureLevelE"'}  # fmt: skip


@pytest.fixture(scope="module")
def future(tmp_path_factory):
    """The environment that makes it so."""
    return {"LD_PRELOAD": compiled(tmp_path_factory.mktemp("future") / "patch.so", PATCH, "-shared", "-fPIC")}


@pytest.mark.parametrize("mode", ["garbage", "hooks", "fork"])
def test_it_is_paced_as_untested(future, mode):
    done = paced(tool("node"), CONFORMANCE, mode, 600, env=future)
    assert (done.stdout, done.stderr) == ("ok\n", "")
    assert done.summary["runtime_version"].startswith("V8 99.") and done.summary["runtime_untested"]
    expect_reclaimed(done.summary)


def test_its_frames_are_not_read(future):
    summary = paced(tool("node"), CONFORMANCE, "garbage", 200, flags=["--sites"], env=future).summary
    assert summary["libraries"] and not summary["lines"]


def test_its_large_heap_is_not_stopped_past_the_budget(future):
    done = paced(tool("node"), "--trace-gc", ROOT / "tests/programs/service.js", "kept", 1200, 1_000_000,
                 env=future, flags=["--policy", "fixed", "--limit", "64M", "--max-pause", "40ms"])  # fmt: skip
    assert done.summary["withheld_pause_ns"] > 0 and "memory pressure" not in done.stdout


def test_its_workers_are_paced(future):
    summary = paced(tool("node"), WORKLOADS / "node_workers.js", 4, 2000, env=future,
                    flags=["--policy", "fixed", "--limit", "32M"]).summary  # fmt: skip
    assert summary["allocated_bytes"] > 1000 * MIB and summary["peak_live_bytes"] < 200 * MIB


def test_doctor_agrees(future):
    assert doctor(tool("node"), env=future)["version"].startswith("untested")
    assert "version" not in doctor(tool("node"))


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
