"""A program with one thread keeps one until its memory shows a need, and the helper then stays out of its way."""

import os
import textwrap

import pytest
from harness import MIB, PYTHON, missing, paced, preloaded, program, run, tool
from python_harness import PRELUDE, WITH_HELPER, runner

python = runner(PYTHON)

# An FFI finds a function in the global scope, or in libc itself, where no preload is.
either_handle = pytest.mark.parametrize("handle", [None, "libc.so.6"])
AS_IT_WAS = """
        assert len(tasks()) == 2
        garbage(300)
"""


def needs_root():
    if os.geteuid() != 0:
        missing("root, to drop privileges,")


@pytest.mark.parametrize("flags", [[], ["--memory-limit", "4G"]])
def test_an_ffi_and_a_module_that_could_map_memory_start_no_thread(flags):
    done = python("""
        import ctypes, mmap
        libc = ctypes.CDLL("libc.so.6")
        libc.malloc.restype = ctypes.c_void_p
        for _ in range(300):
            libc.free(ctypes.c_void_p(libc.malloc(100_000)))
            mmap.mmap(-1, 100_000).close()
            [[bytes(1000)] for _ in range(1000)]
        print(len(tasks()))
    """, *flags)
    assert done.stdout == "1\n"


def test_ruby_and_php_keep_one_thread_with_their_extensions():
    ruby = "require 'ffi'; require 'fiddle'; 50.times { Array.new(20_000) { [] } }; p Dir['/proc/self/task/*'].size"
    php = "for ($i = 0; $i < 99; $i++) imagecreate(9, 9); echo count(glob('/proc/self/task/*')), PHP_EOL;"
    for command in (tool("ruby"), "-e", ruby), (tool("php"), "-r", php):
        assert paced(*command).stdout == run(*command).stdout


def test_a_forked_worker_judges_its_own_need():
    """Its parent has had threads, has reclaimed much, and has used much CPU time."""
    done = python(WITH_HELPER + """
        garbage(300)
        gc.collect()
        if os.fork() == 0:
            [[bytes(1000)] for _ in range(3000)]
            print(len(tasks()), flush=True)
            garbage(300)
            print(len(tasks()), flush=True)
            os._exit(0)
        os.wait()
    """, "--idle-delay", "0", "--memory-limit", "none")
    assert done.stdout == "1\n2\n"


def test_the_helper_takes_few_addresses():
    done = python("""
        def addresses_kib():
            return int(open("/proc/self/statm").read().split()[0]) * 4
        before = addresses_kib()
    """ + WITH_HELPER + """
        garbage(300)
        gc.collect()
        heap = next(line for line in open("/proc/self/maps") if "[heap]" in line)
        start, end = (int(address, 16) for address in heap.split()[0].split("-"))
        print(len(tasks()), addresses_kib() - before - (end - start >> 10) < 4096)
    """)
    assert done.stdout == "2 True\n"


def test_the_helper_has_descriptors_of_its_own():
    done = python("""
        reader, writer = os.pipe()
    """ + WITH_HELPER + """
        helper, = set(tasks()) - {str(os.getpid())}
        folder = f"/proc/self/task/{helper}/fd"
        def opened():
            try:
                return {os.readlink(f"{folder}/{number}") for number in os.listdir(folder)}
            except FileNotFoundError:
                return set()
        while not (files := opened()):
            assert time.monotonic() < deadline
            garbage(1)
        os.close(writer)
        print(os.read(reader, 1), [name for name in files if not name.startswith(("/proc/", "/sys/"))])
    """)
    assert done.stdout == "b'' []\n"


def test_a_callback_may_use_descriptors_and_the_limits_are_not_opened_again(tmp_path):
    preloaded(program("shared_descriptors"), tmp_path)


@either_handle
@pytest.mark.parametrize("call", ["libc.unshare(NEW_USER)", "libc.syscall(UNSHARE, NEW_USER)"])
def test_a_user_namespace_can_be_entered(handle, call):
    if run(tool("unshare"), "--user", "true", status=None).returncode != 0:
        pytest.skip("does not apply: this machine allows no namespaces")
    done = python(WITH_HELPER + f"""
        import ctypes
        libc, NEW_USER = ctypes.CDLL({handle!r}), 0x10000000
        UNSHARE = 272 if os.uname().machine == "x86_64" else 97
        print({call}, len({{os.readlink(f"/proc/self/task/{{task}}/ns/user") for task in tasks()}}))
    """ + AS_IT_WAS)
    assert done.stdout == "0 1\n" and done.summary["reclaimed_bytes"] > 200 * MIB


def test_a_namespace_of_processes_ends_the_helper_and_not_the_pacing():
    needs_root()
    done = python(WITH_HELPER + """
        import ctypes
        print(ctypes.CDLL(None).unshare(0x20000000), len(tasks()))
        garbage(300)
    """)
    assert done.stdout == "0 1\n" and done.summary["reclaimed_bytes"] > 200 * MIB


@either_handle
def test_privileges_can_be_dropped_and_the_helper_keeps_none(handle):
    needs_root()
    code = f"""
        import ctypes, struct
        libc = ctypes.CDLL({handle!r})
        def set_capabilities(bits):
            header = ctypes.create_string_buffer(struct.pack("Ii", 0x20080522, 0))
            assert libc.capset(header, struct.pack("6I", bits, bits, 0, 0, 0, 0)) == 0
        assert libc.prctl(8, 1, 0, 0, 0) == 0  # It keeps its capabilities.
        os.setresuid(65534, 65534, 65534)
        set_capabilities(1 << 6)  # To change its group.
        os.setresgid(65534, 65534, 65534)
        set_capabilities(0)
        statuses = [open(f"/proc/self/task/{{task}}/status").read() for task in tasks()]
        print({{status.partition("CapPrm")[2].partition("CapBnd")[0] for status in statuses}})
    """
    stock = run(PYTHON, "-c", PRELUDE + textwrap.dedent(code)).stdout
    assert python(WITH_HELPER + code + AS_IT_WAS).stdout == stock


def test_ruby_can_enter_a_user_namespace():
    if run(tool("unshare"), "--user", "true", status=None).returncode != 0:
        pytest.skip("does not apply: this machine allows no namespaces")
    code = """
        require 'fiddle'
        kept = Array.new(3000) { 'x' * 30_000 }.select.with_index { |_, at| at % 200 == 199 }
        GC.start
        3000.times { Dir['/proc/self/task/*'].size > 1 ? break : sleep(0.01) && 'x' * 500_000 }
        unshare = Fiddle::Function.new(Fiddle.dlopen('libc.so.6')['unshare'], [Fiddle::TYPE_INT], Fiddle::TYPE_INT)
        p Dir['/proc/self/task/*'].size, unshare.call(0x10000000)
    """
    assert paced(tool("ruby"), "-e", code).stdout == "2\n0\n"


def test_a_program_that_keeps_making_such_calls_does_not_get_a_new_helper_for_each():
    done = python(WITH_HELPER + """
        import ctypes
        prctl, start, seen = ctypes.CDLL(None).prctl, time.monotonic(), set()
        for _ in range(3000):
            prctl(8, 0, 0, 0, 0)
            seen.update(tasks())
        print(len(seen) - 10 * (time.monotonic() - start) < 100)
    """)
    assert done.stdout == "True\n"
