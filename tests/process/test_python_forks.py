"""A forked Python worker keeps what it has inherited out of its collections, and the program cannot tell."""

import textwrap

import pytest
from harness import run
from python_harness import PRELUDE, every_python, needs_known_generations, the_tested_python

python, one_python = every_python(), the_tested_python()

FAMILY = """
import weakref
def table(): return [{"id": n, "roles": [n]} for n in range(200_000)]
def full_collections(): return gc.get_stats()[2]["collections"]
def work(collections=2):
    goal, kept = full_collections() + collections, []
    while full_collections() < goal: kept = kept[-3:] + [[[n] for n in range(10_000)]]
def private_mib():
    lines = open("/proc/self/smaps_rollup").read().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith("Private_Dirty")) // 1024
def in_child(action):
    sys.stdout.flush()
    if os.fork() == 0:
        action()
        sys.exit()
    assert os.wait()[1] == 0
routes = table()
"""


def family_in(python):
    needs_known_generations(python)

    def run_code(code, *flags):
        return python(FAMILY + textwrap.dedent(code), *flags).stdout

    run_code.on_stock = lambda code: run(python.interpreter, "-c", PRELUDE + FAMILY + textwrap.dedent(code)).stdout
    return run_code


@pytest.fixture
def forking(one_python):
    return family_in(one_python)


def test_its_pages_stay_shared(python):
    forking = family_in(python)
    code = "in_child(lambda: (work(), gc.collect(), print(private_mib(), flush=True), os._exit(0)))"
    assert int(forking(code)) < int(forking(code, "--policy", "off")) / 2


COLLECT = """
        routes.append(routes)
        cycle = Cycle(0)
        cycle.routes, alive = routes, weakref.ref(cycle)
        gc.collect()
        def child():
            global routes, cycle
            work()
            gc.collect()
            del routes, cycle
            print(alive() is None, 400_000 < gc.collect() < 460_000, alive() is None, gc.collect())
        in_child(child)"""
SEEN = {
    "get_objects": """
        def child():
            work()
            print(any(each is routes for each in gc.get_objects()), gc.get_referrers(routes[7]) == [routes])
        in_child(child)""",
    "freeze": """
        def child():
            work()
            gc.freeze()
            print(gc.get_freeze_count() > 400_000, len(gc.get_objects()) < 100)
            work()
            gc.unfreeze()
            work()
            print(gc.get_freeze_count(), gc.collect(), len(gc.get_objects()) > 400_000)
        in_child(child)""",
    "exit": """
        cycle = Cycle(0)
        cycle.file = open(os.dup(1), "w")
        Cycle.__del__ = lambda self, write=os.write: write(1, b"finalized")
        gc.collect()
        def child():
            global cycle
            work()
            del cycle
        in_child(child)
        os._exit(0)""",
    "exit with no callbacks": """
        cycle = Cycle(0)
        Cycle.__del__ = lambda self, write=os.write: write(1, b"finalized")
        gc.collect()
        def child():
            global cycle
            gc.callbacks.append(lambda phase, info: info["generation"] == 2 and gc.callbacks.clear())
            work(1)
            del cycle
        in_child(child)
        os._exit(0)""",
    "grandchild": """
        def child():
            work()
            own = table()
            in_child(lambda: (work(), print(len(gc.get_objects()) > 800_000, gc.collect())))
            work()
            print(len(own))
        in_child(child)""",
}


def test_gc_collect_finds_what_it_would_on_stock_in_every_version(python):
    forking = family_in(python)
    assert forking(COLLECT) == forking.on_stock(COLLECT) != ""


@pytest.mark.parametrize("way", SEEN)
def test_the_program_sees_what_it_would_on_stock(forking, way):
    assert forking(SEEN[way]) == forking.on_stock(SEEN[way]) != ""


def test_a_child_that_drops_its_inheritance_grows_no_more_than_on_stock(forking):
    code = """
        import resource
        routes.append(routes)
        gc.collect()
        def child():
            global routes
            for _ in range(3):
                del routes
                routes = table()
                routes.append(routes)
            print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss >> 10)
        in_child(child)
        """
    assert int(forking(code)) <= 1.05 * int(forking.on_stock(code)) + 8


def test_inherited_garbage_is_found_in_the_end_without_growth(forking):
    assert forking("""
        cycle = Cycle(0)
        alive = weakref.ref(cycle)
        gc.collect()
        def child():
            global cycle
            work(1)
            del cycle
            work(8)
            print(alive())
        in_child(child)
        """) == "None\n"
