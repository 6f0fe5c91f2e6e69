"""Where and when Python's finalizers run, and what becomes of the objects that are left."""

import pytest
from harness import EAGER, MIB, PYTHON, paced, tool
from python_harness import every_python, needs_known_generations, needs_the_gil

NOTING = """
threads = []
class Noting(Cycle):
    def __del__(self): threads.append(threading.get_ident())
"""
NEIGHBOURS = {
    "waiting": "threading.Event().wait()",
    "ticking": "while True: Noting.__mro__ + (Exception(),); time.sleep(0.001)",
    "spinning": "while True: Exception()",
}

python = every_python()


def beside(neighbour):
    return NOTING + f"def neighbour():\n    {NEIGHBOURS[neighbour]}\n" \
        "threading.Thread(target=neighbour, daemon=True).start()\n"


@pytest.mark.parametrize("neighbour", NEIGHBOURS)
def test_the_main_threads_garbage_is_finalized_there(python, neighbour):
    done = python(beside(neighbour) + """
for _ in range(300):
    Noting()
    time.sleep(0.001)
print(len(threads) > 200, set(threads) == {threading.get_ident()})
""")
    assert done.stdout == "True True\n" and done.summary["peak_live_bytes"] < 80 * MIB


@pytest.mark.parametrize("neighbour", ["waiting", "ticking"])
@pytest.mark.parametrize("mib", [30, 200], ids=["idle", "limit"])
def test_nothing_is_finalized_elsewhere_while_the_main_thread_sleeps(python, neighbour, mib):
    done = python(beside(neighbour) + f"""
gc.set_debug(gc.DEBUG_UNCOLLECTABLE)  # So the request waits. test_heap.py has the helper's collection.
gc.collect()
document = [None] * {mib}
numbers = iter(range({mib}))
Noting(0)
for number in numbers: document[number] = b"x" * (1 << 20)
time.sleep(1)
Cycle(0)
print(*[thread == threading.get_ident() for thread in threads])
""", "--idle-delay", "100ms")
    # On a busy machine the ticks alone can keep the process from counting as idle.
    assert done.stdout == "True\n" or (done.stdout, done.summary["requests"], neighbour) == ("\n", 0, "ticking")


def test_native_threads_that_allocate_have_the_main_thread_collect(python):
    done = python(NOTING + """
import ctypes
libc = ctypes.CDLL(None)
for _ in range(20):
    garbage(3, Noting)
    native = ctypes.c_ulong()
    libc.pthread_create(ctypes.byref(native), None, libc.malloc, ctypes.c_size_t(16 << 20))
    time.sleep(0.02)
print(len(threads) > 30, set(threads) == {threading.get_ident()})
""", "--policy", "fixed", "--limit", "8M")
    assert done.stdout == "True True\n"


def test_a_worker_is_paced_while_the_main_thread_polls_without_allocating(python):
    done = python("""
        finished = []
        def work():
            for _ in range(600): Cycle(), time.sleep(0.0005)
            finished.append(True)
        threading.Thread(target=work).start()
        while not finished: time.sleep(0.001)
    """)
    assert done.summary["peak_live_bytes"] < 100 * MIB


def test_a_request_that_waits_for_the_main_thread_does_not_stop_pythons_own_collections(python):
    needs_the_gil(python)
    python("""
        def work():
            time.sleep(0.5)
            for _ in range(100_000): Cycle(0)
            left.append(sum(type(each) is Cycle for each in gc.get_objects()))
        left, document = [], [None] * 100
        thread = threading.Thread(target=work); thread.start()
        lock = threading.Lock()
        for number in range(100): document[number] = b"x" * (1 << 20)
        time.sleep(1)
        thread.join()
        assert left[0] < 30_000, left
    """)


@pytest.mark.parametrize("flags", [[], EAGER], ids=["auto", "eager"])
def test_no_finalizer_runs_where_no_container_is_made(python, flags):
    done = python("""
        inside, trespasses = False, 0
        class Lease:
            def __init__(self):
                global inside
                self.me = self
                inside = True
                self.data = b"x" * (1 << 20)
                for_a_while = 3
                while for_a_while: for_a_while = abs(for_a_while - 1)
                inside = False
            def __del__(self):
                global trespasses
                trespasses += inside
        garbage(400, Lease)
        print(trespasses)
    """, *flags)
    assert done.stdout == "0\n" and done.summary["reclaimed_bytes"] > 300 * MIB


def test_a_commit_in_a_finalizer_is_not_lost_and_tk_survives(tmp_path):
    done = paced(tool("xvfb-run"), "-a", PYTHON, "-c", """if True:
        import gc, sqlite3, threading, tkinter
        class Store:
            def __init__(self):
                self.me, self.connection = self, sqlite3.connect("rows")
                self.connection.executescript("create table t(x); begin; insert into t values (7);")
            def __del__(self): self.connection.commit()
        def show(milliseconds):
            window = tkinter.Tk()
            window.me = window
            window.after(milliseconds, window.destroy)
            window.mainloop()
        threading.Thread(target=threading.Event().wait, daemon=True).start()
        show(10), Store()
        document = b"x" * (30 << 20)
        show(1000), gc.collect()
        print(sqlite3.connect("rows").execute("select x from t").fetchall())
    """, flags=["--idle-delay", "100ms"], cwd=tmp_path)
    assert done.stdout == "[(7,)]\n"


@pytest.mark.parametrize("cycle", ["c = [b'x' * (4 << 20)]; c.append(c)", "c = {0: b'x' * (4 << 20)}; c[1] = c"])
def test_containers_from_free_lists_do_not_put_the_collection_off(python, cycle):
    done = python(f"""
        def work():
            spare = [([], dict()) for _ in range(100)]
            del spare
            for _ in range(300): {cycle}
        work()
    """)
    assert done.summary["peak_live_bytes"] < 80 * MIB


def test_a_major_does_not_promote_what_is_merely_in_use(python):
    needs_known_generations(python)
    done = python("""
        gc.collect()
        for _ in range(100): in_use = Cycle(30 << 20); Cycle(0)
    """)
    assert done.summary["major_collections"] < done.summary["requested_collections"] / 4
    python("""
        in_use = Cycle()
        garbage(100)
        assert gc.get_stats()[2]["collections"] > 3
        assert not any(old is in_use for old in gc.get_objects(2))
    """, "--policy", "fixed")


AGING = """
import collections
live = [[] for _ in range(1_000_000)]
gc.collect()
whole = gc.get_stats()[2]["collections"]
cache = collections.deque(maxlen=8)
def age(count):
    for _ in range(count):
        cache.append(Cycle())
        gc.collect(1)
"""


def test_old_garbage_is_freed_without_a_pause_that_would_pass_the_budget(python):
    needs_known_generations(python)
    done = python(AGING + 'age(1500); print(gc.get_stats()[2]["collections"] - whole)', "--max-pause", "2ms")
    assert done.stdout == "0\n" and done.summary["reclaimed_bytes"] > 1000 * MIB


def test_the_programs_own_young_collections_do_not_put_a_major_off(python):
    needs_known_generations(python)
    # Our thread then runs only when the program does not.
    starve = """
threading.Thread(target=time.sleep, args=[999], daemon=True).start()
garbage(100)
os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
for task in map(int, os.listdir("/proc/self/task")):
    if task != os.getpid():
        os.sched_setaffinity(task, os.sched_getaffinity(0))
        os.sched_setscheduler(task, os.SCHED_IDLE, os.sched_param(0))
"""
    done = python(starve + AGING + "age(1500)", "--max-pause", "0")
    assert done.summary["peak_live_bytes"] < 400 * MIB


def test_garbage_that_majors_of_recent_objects_miss_is_found_in_the_end(python):
    needs_known_generations(python)
    done = python("ancient = Cycle(0)\n" + AGING + """
import weakref
watch = weakref.ref(ancient)
del ancient
age(3000)
print(watch() is None, gc.get_stats()[2]["collections"] - whole)
""", "--max-pause", "0")
    freed, whole = done.stdout.split()
    assert freed == "True" and int(whole) < done.summary["major_collections"] / 3


def test_garbage_in_an_exit_handler_brings_no_error(python):
    assert python("import atexit; garbage(50); atexit.register(garbage, 100)", *EAGER).summary["requests"] > 0


def test_pacing_goes_on_while_another_thread_floods_the_queue_of_pending_calls(python):
    done = python("""
        import ctypes
        libc = ctypes.CDLL(None)
        def pester():
            while True: libc.Py_AddPendingCall(libc.PyErr_CheckSignals, None)
        threading.Thread(target=pester, daemon=True).start()
        garbage(300)
        print("done", flush=True)
        os._exit(0)
    """, *EAGER)
    assert done.stdout == "done\n" and done.summary["reclaimed_bytes"] > 100 * MIB
