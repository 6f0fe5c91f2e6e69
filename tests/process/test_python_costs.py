"""What only a real Python can show of a collection's whole cost. tests/unit has the decisions."""

import pytest
from harness import MIB
from python_harness import every_python, needs_known_generations

python = every_python()

CATALOGUE = """
        catalogue = [[number] for number in range(400_000)]
        gc.collect()
        def shared_mib():
            with open("/proc/self/smaps_rollup") as file:
                return sum(int(line.split()[1]) for line in file if line.startswith("Shared_Dirty")) >> 10
        def age(count):
            recent = []
            for _ in range(count):
                recent = [*recent[-3:], Cycle()]
                gc.collect(1)
"""
WEAK = """
        import weakref, _weakref
        remover = _weakref._remove_dead_weakref
        entries, builds = weakref.WeakValueDictionary(), 0
"""


@pytest.mark.parametrize("side", ["child", "parent"])
def test_growth_on_either_side_of_a_fork_leaves_the_heap_shared(python, side):
    done = python(CATALOGUE + f"""
        reader, writer = os.pipe()
        is_child = os.fork() == 0
        if is_child != {side == "child"}:
            os.close(writer)
            os.read(reader, 1)
        else:
            before = shared_mib()
            kept = [[b"x" * (4 << 20)] for _ in range(70)]
            print(before, shared_mib(), flush=True)
            os.close(writer)
        os._exit(0) if is_child else os.wait()
    """)  # fmt: skip
    before, after = map(int, done.stdout.split())
    assert before > 30 and after > before - 8
    assert sum(each["requests"] for each in [done.summary, *done.summary["children"]]) > 0


def test_a_workers_old_garbage_is_freed_without_copying_what_it_shares(python):
    needs_known_generations(python)
    done = python(CATALOGUE + """
        if os.fork() == 0:
            before = shared_mib()
            age(600)
            print(before, shared_mib())
        else:
            os.wait()
    """)  # fmt: skip
    before, after = map(int, done.stdout.split())
    assert after > before - 8 and done.summary["children"][0]["reclaimed_bytes"] > 300 * MIB


def test_a_parent_is_collected_whole_again_once_its_child_has_gone(python):
    done = python(CATALOGUE + """
        old = Cycle(200 << 20)
        later = [[number] for number in range(50_000)]
        gc.collect()
        os._exit(0) if os.fork() == 0 else os.wait()
        del old
        kept = [[b"x" * (4 << 20)] for _ in range(150)]
    """, "--max-pause", "0", "--page-fault-cost", "40us")  # fmt: skip
    assert done.summary["reclaimed_bytes"] > 150 * MIB


def test_a_weak_cache_is_not_emptied_again_and_again(python):
    done = python(WEAK + """
        for number in range(2000):
            if entries.get(key := f"model {number % 70}") is None:
                entries[key] = Cycle()
                builds += 1
        print(builds, _weakref._remove_dead_weakref is remover, remover.__name__)
    """)  # fmt: skip
    builds, *rest = done.stdout.split()
    assert int(builds) <= 4 * 70 and rest == ["True", "_remove_dead_weakref"]
    assert done.summary["requests"] > 0 and done.summary["saved_bytes"] == 0


@pytest.mark.parametrize("key", ["number", "id(made)"])
def test_garbage_in_a_weak_registry_is_paced(python, key):
    done = python(WEAK + f"""
        for number in range(600):
            made = Cycle()
            entries[{key}] = made
        del made
        gc.collect()
        print(len(entries))
    """, "--gc-cpu-target", "50")  # fmt: skip
    assert done.stdout == "0\n" and done.summary["reclaimed_bytes"] > 400 * MIB
    assert done.summary["saved_bytes"] > 100 * MIB
