"""A Ruby master ages its objects for its workers, and any other fork is left alone."""

import textwrap

import pytest
from harness import paced, tool

# Its last objects are young, and it prints how many collections its forks have brought.
MASTER = """
require "socket"
def listen = $listener = TCPServer.new("127.0.0.1", 0)
GC.start
KEPT = Array.new(300_000) { |n| "row #{n}" }
GC.start
YOUNG = Array.new(1000) { |n| "new #{n}" }
LEAVE, SAY_LEAVE = IO.pipe
def worker = fork { SAY_LEAVE.close; LEAVE.read; exit!(0) }
def collections
  before = GC.count
  yield
  puts GC.count - before
  SAY_LEAVE.close
  Process.waitall
end
"""


def master(code, *flags, verbose=True):
    done = paced(tool("ruby"), "-W2" if verbose else "-W1", "-e", MASTER + textwrap.dedent(code),
                 flags=["--idle-delay", "0", *flags])  # fmt: skip
    assert done.stderr == ""
    return done


def test_a_servers_workers_inherit_old_objects():
    done = master("""
        listen
        require "objspace"
        def old? = ObjectSpace.dump(YOUNG.last).include?('"old":true')
        p old?
        collections { 4.times { worker } }
        p old?, GC.stat(:compact_count)
    """)
    assert done.stdout == "false\n3\ntrue\n0\n"


def test_so_do_those_that_follow_a_child_that_writes_much():
    done = master("""
        said, say = IO.pipe
        collections do
          fork { SAY_LEAVE.close; say.write(("x" * (20 << 20))[0]); LEAVE.read; exit!(0) }
          said.read(1)
          2.times { worker }
        end
    """)
    assert done.stdout == "3\n"


def test_it_compacts_for_them_under_auto_compact_whatever_threads_there_are():
    done = master("""
        listen
        Thread.new { sleep }
        collections { 3.times { worker } }
        p GC.stat(:compact_count)
    """, "--auto-compact")
    assert done.stdout == "3\n1\n"


def test_an_exception_that_arrives_meanwhile_reaches_the_program():
    done = master("""
        def GC.compact = Thread.new { Thread.main.raise "late" }.join
        listen
        collections { p((worker rescue $!.message)) }
    """, "--auto-compact", verbose=False)
    assert done.stdout == '"late"\n0\n'


@pytest.mark.parametrize("code", [
    "3.times { worker }",
    "3.times { Process.wait(fork { exit!(0) }) }",
    "3.times { said, say = IO.pipe; fork { exec 'echo; cat', out: say, in: LEAVE }; said.gets }",
    "listen; 3.times { system('true') }",
    "listen; Thread.new { worker }.join",
    "listen; GC.disable; 3.times { worker }",
], ids=["asleep", "brief", "exec", "spawn", "request", "disabled"])  # fmt: skip
def test_other_forks_bring_no_collection(code):
    assert master(f"collections {{ {code} }}").stdout == "0\n"


def test_the_programs_own_wrappers_of_fork_run_once_each():
    done = master("""
        listen
        CALLS = []
        class << Process
          alias plain_fork _fork
          def _fork = (CALLS << :alias; plain_fork)
        end
        Process.singleton_class.prepend(Module.new { def _fork = (CALLS << :prepend; super) })
        collections { 2.times { worker } }
        p CALLS, Process.method(:plain_fork).arity
    """)
    assert done.stdout == "3\n[:prepend, :alias, :prepend, :alias]\n0\n"
