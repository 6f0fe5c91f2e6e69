"""What goes back after a burst: the runtime's own heap, and the free pages of an allocator inside a library."""

import json
import subprocess
import textwrap
from pathlib import Path

import pytest
from harness import GCPACE, JAVAS, MIB, PYTHON, environment, eventually, library, paced, run, tool
from python_harness import PRELUDE, every_python, needs_known_generations, the_tested_python

python, one_python = every_python(), the_tested_python()

EXPORT = """
class Row:
    def __init__(self, n): self.me, self.cells = self, {"id": n, "name": f"row {n}"}
def export(): return len([Row(n) for n in range(500_000)])
"""
SLEEP = "\nprint(os.getpid(), flush=True)\nos.read(0, 1)\n"
TICK = """
import select
print(os.getpid(), flush=True)
while not select.select([0], [], [], 0.05)[0]: Cycle(0)
"""
SHRUNK = "had the runtime collect and shrink"
PURGED = "gcpace gave it back to the kernel"


def resident_mib(pid):
    return int(Path(f"/proc/{pid}/statm").read_text().split()[1]) // 256


@pytest.fixture
def settle(tmp_path):
    """Runs a program that prints its pid after its burst, and is then quiet until its input ends."""

    def run_until(command, mib, said=SHRUNK, **variables):
        summary = tmp_path / "summary.json"
        words = [GCPACE, "run", "--quiet", "--summary", summary, "--idle-delay", "200ms", "--", *command]
        with subprocess.Popen(list(map(str, words)), stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True,
                              env=environment(**variables)) as done:  # fmt: skip
            pid = int(done.stdout.readline())
            try:
                eventually(lambda: resident_mib(pid) < mib and said in run(GCPACE, "explain", pid).stdout)
            finally:
                done.stdin.close()
            done.output = done.stdout.read()
        done.summary = json.loads(summary.read_text())
        assert done.returncode == 0 and done.summary["peak_rss_bytes"] > 1.5 * mib * MIB
        return done

    return run_until


def python_command(interpreter, *parts):
    return [interpreter, "-c", PRELUDE + "".join(map(textwrap.dedent, parts))]


def expect_shrunk(summary, mib):
    assert summary["given_back_bytes"] > mib * MIB
    assert SHRUNK in " ".join(finding["text"] for finding in summary["findings"])


def test_pythons_dead_export_goes(one_python, settle):
    needs_known_generations(one_python)
    expect_shrunk(settle(python_command(one_python.interpreter, EXPORT, "export()", TICK), 60).summary, 80)


def test_it_goes_while_every_thread_sleeps_and_no_code_of_the_programs_runs_on_ours(python, settle):
    needs_known_generations(python)
    done = settle(python_command(python.interpreter, EXPORT, """
        import sqlite3, weakref
        threads, gone = set(), []
        def note(name): threads.add(threading.get_ident()); gone.append(name)
        class Noting:
            def __del__(self): note("finalizer")
        class Plain: pass
        def generate():
            try: yield
            finally: note("generator")
        def burst():
            cycle, database, generator = Cycle(0), sqlite3.connect(":memory:"), generate()
            next(generator)
            database.create_function("f", 0, lambda noting=Noting(): 0)
            cycle.parts = [Noting(), Plain(), generator, (database,)]
            weakref.finalize(cycle.parts[1], note, "weak")
            export()
        gc.callbacks.append(lambda phase, info: threads.add(threading.get_ident()))
        burst()
        """, SLEEP, """
        print(gone)
        gc.collect(); gc.collect()
        print(sorted(gone), threads == {threading.get_ident()})
        """), 60)  # fmt: skip
    assert done.output == "[]\n['finalizer', 'finalizer', 'generator', 'weak'] True\n"


def test_so_do_large_buffers_behind_a_few_old_objects(one_python, settle):
    needs_known_generations(one_python)
    settle(python_command(one_python.interpreter, """
        kept = [Cycle(250_000) for _ in range(800)]
        gc.collect()
        del kept
        waiter = threading.Thread(target=lambda: (print(os.getpid(), flush=True), os.read(0, 1)))
        waiter.start()
        waiter.join()
        """), 60, "")  # fmt: skip


def test_a_long_chain_is_freed_for_a_sleeping_program_too(one_python, settle):
    needs_known_generations(one_python)
    settle(python_command(one_python.interpreter, """
        def export():
            first = link = []
            for n in range(2_000_000): link = [link, n] if n % 2 else (link, n)
            first.append(link)
        export()
        """, SLEEP), 60)  # fmt: skip


def expect_left_alone(python, sleep):
    needs_known_generations(python)
    done = python(EXPORT + "import ctypes\nstatm = os.open('/proc/self/statm', os.O_RDONLY)\n" + f"""
export()
{sleep}
os.write(1, os.read(statm, 100))
os._exit(0)
""", "--idle-delay", "100ms")
    assert int(done.stdout.split()[1]) // 256 > 120


def test_a_host_that_sleeps_with_the_gil_is_left_alone(python):
    expect_left_alone(python, "ctypes.PyDLL(None).usleep(2_000_000)")


def test_so_is_a_sleeper_that_has_disabled_its_collector(one_python):
    expect_left_alone(one_python, "gc.disable(); time.sleep(2)")


def test_a_pause_budget_that_the_user_set_is_not_passed_for_it():
    command = python_command(PYTHON, EXPORT, "export()\nfor _ in range(30): Cycle(0); time.sleep(0.05)\n",
                             "print(resident_mib())")  # fmt: skip
    done = paced(*command, flags=["--idle-delay", "100ms", "--max-pause", "10ms"])
    assert int(done.stdout) > 120


def test_small_strings_in_few_cycles_bring_majors_while_python_works(one_python):
    """They are in Python's own arenas, and too few containers hold them to start its collector."""
    needs_known_generations(one_python)
    done = one_python("""
        class Page:
            __slots__ = ["me", *(f"s{n}" for n in range(50))]
        def render(n):
            page = Page()
            page.me = page
            for name in Page.__slots__[1:]: setattr(page, name, name * 100)
        gc.set_threshold(50_000)
        for n in range(45_000): render(n)
        """)
    assert done.summary["requested_collections"] > 0 and done.summary["peak_rss_bytes"] < 400 * MIB


def test_rubys_dead_export_goes(settle):
    code = """
        Thread.new { Array.new(1_500_000) { |n| { id: n, name: "row #{n}" } }.size }.join
        puts Process.pid
        $stdout.flush
        "tick".upcase until IO.select([$stdin], nil, nil, 0.05)
    """
    expect_shrunk(settle([tool("ruby"), "-e", code], 130).summary, 100)


# A large buffer starts V8's marking, which these options leave standing once the program is quiet.
MARKING = ["--no-incremental-marking-task", "--no-memory-reducer"]


@pytest.mark.parametrize("options", [[], MARKING], ids=["plain", "marking"])
def test_nodes_dead_export_goes(options, settle):
    code = """
        function count() {
            const rows = Array.from({ length: 3e6 }, (_, n) => ({ id: n, name: `row ${n}` }));
            if (process.execArgv.length > 2) globalThis.kept = [rows, new ArrayBuffer(70 << 20)];
            globalThis.kept = null;
        }
        count();
        console.log(process.pid);
        process.stdin.resume();
    """
    summary = settle([tool("node"), *options, "-e", code], 110).summary
    assert summary["requested_collections"] > 0 and summary["reclaimed_bytes"] <= summary["allocated_bytes"]
    expect_shrunk(summary, 80)


@pytest.mark.parametrize("java", JAVAS, ids=lambda path: Path(path).parent.parent.name)
@pytest.mark.parametrize("collector, finalizer", [
    ("G1", ""), ("G1", "protected void finalize() { sum += bytes[0]; }"), ("Serial", ""),
], ids=["G1", "final", "Serial"])  # fmt: skip
def test_the_jvms_heap_shrinks(java, collector, finalizer, settle, tmp_path):
    (tmp_path / "Burst.java").write_text("""
        @SuppressWarnings({"deprecation", "removal"})
        public class Burst {
            static int sum;
            byte[] bytes = new byte[100_000];
            %s
            static int export() {
                Burst[] all = new Burst[6000];
                for (int n = 0; n < all.length; n++) all[n] = new Burst();
                return all.length;
            }
            public static void main(String[] words) throws Exception {
                export();
                System.out.println(ProcessHandle.current().pid());
                System.in.read();
                var flags = java.lang.management.ManagementFactory.getPlatformMXBean(
                    com.sun.management.HotSpotDiagnosticMXBean.class);
                java.util.function.Supplier<String> values = () -> flags.getVMOption("MaxHeapFreeRatio").getValue()
                    + " " + flags.getVMOption("ShrinkHeapInSteps").getValue();
                for (int n = 0; n < 6000 && !values.get().equals("70 true"); n++)
                    Thread.sleep(10);  // A collection may be under way.
                System.out.println(values.get());
            }
        }""" % finalizer)
    # What a concurrent cycle leaves depends on how the objects happen to lie.
    command = [tool(java), f"-XX:+Use{collector}GC", "-Xms16m", "-Xmx2g", tmp_path / "Burst.java"]
    done = settle(command, 300, GCPACE_MAX_PAUSE=0)
    assert done.output.split() == ["70", "true"]
    expect_shrunk(done.summary, 300)


def test_what_g1s_cycle_leaves_is_not_called_alive(tmp_path):
    (tmp_path / "Holes.java").write_text("""
        public class Holes {
            static byte[][] all = new byte[200_000][1000];
            public static void main(String[] words) throws Exception {
                for (int n = 0; n < all.length; n++) if (n % 100 != 0) all[n] = null;
                System.out.println(ProcessHandle.current().pid());
                System.in.read();
            }
        }""")
    words = [GCPACE, "run", "--max-pause", "1ms", "--idle-delay", "200ms", "--", tool("java"), "-XX:+UseG1GC",
             "-Xms16m", "-Xmn16m", "-Xmx2g", tmp_path / "Holes.java"]  # fmt: skip
    pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
    with subprocess.Popen(list(map(str, words)), text=True, env=environment(), **pipes) as java:
        pid = int(java.stdout.readline())
        try:
            eventually(lambda: json.loads(run(GCPACE, "stats", "--json", pid).stdout)["requested_collections"] > 0)
        finally:
            said = java.communicate()[1]
    assert "unexamined" in said and "alive" not in said


@pytest.mark.parametrize("options", [["-XX:+UseG1GC", "-Xms1g"], ["-XX:+UseParallelGC"]], ids=str)
def test_a_heap_that_would_not_shrink_is_not_collected_for_it(options, tmp_path):
    (tmp_path / "Data.java").write_text("""
        public class Data {
            static byte[][] all = new byte[4000][100_000];
            public static void main(String[] words) throws Exception { Thread.sleep(2000); }
        }""")
    run(tool("javac"), "--release", 17, tmp_path / "Data.java")
    done = paced(tool("java"), *options, "-Xmx1g", "-cp", tmp_path, "Data", flags=["--idle-delay", "100ms"])
    assert done.summary["requests"] == 0 and done.summary["peak_rss_bytes"] > 400 * MIB


def test_lazily_freed_pages_go_and_those_that_are_in_use_again_stay(settle):
    done = settle(python_command(PYTHON, """
        import mmap
        def freed(mib):
            pages = mmap.mmap(-1, mib << 20, mmap.MAP_PRIVATE)
            for _ in range(mib): pages.write(b"x" * (1 << 20))
            pages.madvise(mmap.MADV_FREE)
            return pages
        unused, gap, reused = freed(300), mmap.mmap(-1, 1 << 20, prot=0), freed(20)
        reused[:4 << 20] = b"y" * (4 << 20)
        """, TICK, "print(reused[:4 << 20] == b'y' * (4 << 20))"), 80, PURGED)  # fmt: skip
    assert done.output == "True\n" and done.summary["given_back_bytes"] > 250 * MIB


def bundled(name, allocate, free):
    return python_command(PYTHON, f"""
        import ctypes
        allocator = ctypes.CDLL("{library(name)}")
        allocator.{allocate}.restype = ctypes.c_void_p
        blocks = []
        for _ in range(300):
            blocks.append(ctypes.c_void_p(allocator.{allocate}(1 << 20, 0)))
            ctypes.memset(blocks[-1], 1, 1 << 20)
        for block in blocks: allocator.{free}(block, 0)
        """)  # fmt: skip


# A library that is opened late has little room for its threads' variables.
ROOM = {"GLIBC_TUNABLES": "glibc.rtld.optional_static_tls=65536"}
BUNDLED = {"jemalloc": ("libjemalloc.so.2", "mallocx", "dallocx"),
           "mimalloc": ("libmimalloc.so.2", "mi_malloc", "mi_free")}  # fmt: skip


@pytest.mark.parametrize("allocator", BUNDLED)
def test_an_allocator_that_a_library_exports_is_purged(allocator, settle):
    *command, code = bundled(*BUNDLED[allocator])
    assert settle([*command, code + TICK], 80, PURGED, **ROOM).summary["given_back_bytes"] > 40 * MIB


def test_one_that_was_told_to_keep_its_pages_keeps_them():
    *command, code = bundled(*BUNDLED["jemalloc"])
    code += "for _ in range(30): Cycle(0); time.sleep(0.05)\nprint(resident_mib())"
    done = paced(*command, code, flags=["--idle-delay", "100ms"], env=ROOM | {"MALLOC_CONF": "dirty_decay_ms:-1"})
    assert int(done.stdout) > 300
