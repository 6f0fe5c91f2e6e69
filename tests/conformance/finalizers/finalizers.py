import _thread
import os
import sys
import threading

mode = sys.argv[1]
finalized_on, happened, children = set(), [], []
lock = threading.Lock()


class Cycle:
    def __init__(self, action):
        self.action, self.itself = action, self

    def __del__(self):
        self.action()


def garbage(mib, action=int):
    for _ in range(mib):
        Cycle(action).payload = b"x" * (1 << 20)


def until_finalized(action):
    Cycle(lambda: (happened.append(True), action()))
    for _ in range(200):
        if not happened:
            garbage(1)
    assert happened


def grow_under_lock():
    """Makes no container, so Python itself could not collect here."""
    kept, index = [None] * 64, 0
    Cycle(lambda: happened.append(lock.locked()))
    lock.acquire()
    while index < 64:
        kept[index] = b"x" * ((1 << 20) + index)
        index += 1
    lock.release()
    return kept


sys.unraisablehook = lambda report: None
if mode == "thread":
    threading.Thread(target=threading.Event().wait, daemon=True).start()
elif mode == "points":
    kept = grow_under_lock()
elif mode == "raise":
    until_finalized(lambda: 1 / 0)
elif mode == "exit":
    worker = threading.Thread(target=until_finalized, args=[_thread.exit])
    worker.start()
    # On a version that is untested, a request waits while the main thread is blocked.
    while worker.is_alive():
        worker.join(0.001 if "TEST_UNTESTED" in os.environ else None)
elif mode == "fork":
    until_finalized(lambda: children.append(os.fork()))
garbage(int(sys.argv[2]), lambda: finalized_on.add(threading.get_ident()))

if children == [0]:
    sys.exit()
assert not children or os.wait()[1] == 0
assert finalized_on == {threading.get_ident()}, "a finalizer ran on another thread"
assert mode != "points" or happened == [False], "the finalizer ran under the lock, or never"
assert mode != "exit" or happened
print("ok")
