"""What a request must leave as it was in Ruby: compiled code, the program's hooks and settings, and freed memory."""

import textwrap

import pytest
from harness import MIB, missing, run, tool
from test_ruby import ruby

EVERY_REQUEST = {
    "minors": ["--policy", "ruby", "--limit", "4M", "--limit-max", "4M"],
    "majors": ["--policy", "fixed", "--limit", "8M"],
}
TRACING = {
    "class": "TracePoint.new(:class) {}.enable",
    "raise": "TracePoint.new(:raise, :script_compiled, :thread_begin) {}.enable",
    "coverage": "require 'coverage'; Coverage.start(lines: true, branches: true)",
}


def is_true(expression, **options):
    return run(tool("ruby"), "--disable-gems", "-e", f"exit !!({expression})", status=None, **options).returncode == 0


@pytest.mark.parametrize("kind, tracing", [("majors", "class"), *(("minors", name) for name in TRACING)])
def test_requests_discard_no_compiled_code(kind, tracing):
    env = {"RUBYOPT": "--yjit"}
    if not is_true("RubyVM::YJIT.enabled?", env=env):
        if is_true("RUBY_PLATFORM.start_with?('x86_64') && RUBY_VERSION < '3.2'"):
            missing("YJIT")
        pytest.skip("does not apply: this Ruby was built without YJIT")
    done = ruby(f"""
        {TRACING[tracing]}
        def step(number) = number > 0 ? number + 7 : number - 300
        def size = RubyVM::YJIT.runtime_stats[:inline_code_size]
        def rounds(left) = (step(1) && BIG + 1 while (left -= 1) >= 0)
        rounds(50)
        first = size
        rounds(50)
        second = size
        step(-1)  # Only compiled code has a branch compiled when it is first taken.
        puts second - first, size - second
    """, *EVERY_REQUEST[kind], env=env)
    compiled_again, new_branch = map(int, done.stdout.split())
    assert done.summary["requested_collections"] >= 10
    assert compiled_again == 0 < new_branch


def test_the_programs_own_hooks_miss_nothing_and_gain_nothing():
    done = ruby("""
        require "objspace"
        seen = Hash.new(0)
        traces = %i[class raise].map { |event| TracePoint.new(event) { seen[event] += 1 } }
        untraced = 0
        120.times do |round|
          traces[round / 10 % 2].enable do
            BIG + 1
            class Reopened; end
            raise rescue nil
          end
          ObjectSpace.trace_object_allocations { untraced += 1 unless ObjectSpace.allocation_sourceline(BIG + 1 && []) }
        end
        puts seen[:class], seen[:raise], untraced
    """, *EVERY_REQUEST["minors"])
    assert done.stdout.split() == ["60", "60", "0"] and done.summary["requested_collections"] > 20


def test_minors_leave_rubys_malloc_limit_alone_under_a_tracepoint():
    done = ruby("""
        TracePoint.new(:class) {}.enable
        limit = GC.stat(:malloc_increase_bytes_limit)
        garbage(100)
        p GC.stat(:malloc_increase_bytes_limit) <= limit
    """, *EVERY_REQUEST["minors"])
    assert done.stdout == "true\n" and done.summary["requested_collections"] > 10


# It prints how many majors each `phase` had. Its other thread keeps a job from calling methods.
PHASES = """
    Thread.new { sleep }
    def phase(allowed)
      GC.config(rgengc_allow_full_mark: allowed)
      before = GC.stat(:major_gc_count)
      yield
      puts GC.stat(:major_gc_count) - before
    end
"""
NOTE = ("ruby declined major collections, which alone free old garbage: "
        "GC.config had rgengc_allow_full_mark: false")  # fmt: skip


def with_config(code, *flags, **options):
    if not is_true("GC.respond_to?(:config) && GC.config.key?(:rgengc_allow_full_mark)"):
        pytest.skip("does not apply: this Ruby has no GC.config")
    return ruby(textwrap.dedent(PHASES) + textwrap.dedent(code), *flags, **options)


@pytest.mark.parametrize("policy, options", [("auto", ""), ("ruby", "--disable-gems"), ("fixed", "")])
def test_majors_stop_and_resume_with_gc_config(policy, options):
    done = with_config("""
        kept = []
        phase(false) { 200.times { kept << BIG + 1 && garbage(2) } }
        phase(true) { 200.times { kept << BIG + 1 } }
    """, "--policy", policy, "--gc-cpu-target", 50, env={"RUBYOPT": options})
    forbidden, allowed = map(int, done.stdout.split())
    assert forbidden == 0 < allowed
    assert done.summary["declined_requests"] > 0 and done.summary["notes"] == [NOTE]
    assert done.summary["reclaimed_bytes"] > 250 * MIB


def test_a_major_that_ruby_planned_and_left_out_is_not_counted():
    done = with_config("""
        kept = []
        phase(false) { 300.times { kept[_1 % 200] = "x" * (1 << 20) } }
        phase(true) { 300.times { kept[_1 % 200] = "x" * (1 << 20) } }
        puts GC.stat(:major_gc_count)
    """, "--policy", "off")
    forbidden, allowed, majors = map(int, done.stdout.split())
    assert forbidden == 0 < allowed and done.summary["major_collections"] == majors


def test_an_idle_process_that_allows_no_major_has_a_minor():
    done = with_config("""
        phase(false) do
          garbage(40)
          count = GC.count
          600.times { Object.new && sleep(0.05) if GC.count == count }
          abort "no collection" if GC.count == count
        end
    """, "--limit", "60M", "--idle-delay", "100ms")
    assert done.stdout == "0\n" and done.summary["reclaimed_bytes"] > 20 * MIB


def test_the_memory_limit_does_not_override_gc_config():
    done = with_config("""
        kept = []
        phase(false) { 150.times { kept << BIG + 1 && garbage(1) } }
    """, "--limit", "1G", "--memory-limit", "200M")
    assert done.stdout == "0\n" and done.summary["declined_requests"] > 0
    assert 0 < done.summary["requested_collections"] < 100


# A thread of Ruby's allocates a little in pthread_getattr_np as it starts, and may in a destructor as it
# exits. This makes both enough for a request.
WIDENER = r"""
#define _GNU_SOURCE
#include <dlfcn.h>
#include <pthread.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static pthread_key_t key;

static void grow(void) {
  for (int block = 0; block < 40; ++block) memset(malloc(100000), 1, 100000);
}

static void on_thread_exit(void* unused) {
  usleep(200000);
  grow();
}

int pthread_getattr_np(pthread_t thread, pthread_attr_t* attributes) {
  if (getenv("WIDEN") != NULL) {
    if (key == 0) pthread_key_create(&key, on_thread_exit);
    if (pthread_getspecific(key) != NULL) grow();
    pthread_setspecific(key, &key);
  }
  int (*next)(pthread_t, pthread_attr_t*) = dlsym(RTLD_NEXT, "pthread_getattr_np");
  return next(thread, attributes);
}
"""


def test_a_thread_that_has_ended_does_not_write_to_its_freed_context(tmp_path):
    run(tool("cc"), "-shared", "-fPIC", "-O0", "-xc", "-", "-o", tmp_path / "widener.so", input=WIDENER)
    done = ruby("""
        ENV["WIDEN"] = "1"
        ONE = OpenSSL::BN.new(1)
        def run_threads = Array.new(4) { Thread.new { sleep 0.01 } }.each(&:join).clear
        damaged = 3.times.sum do
          run_threads
          GC.start
          # These take the freed memory, and are all zeros but for one bit.
          numbers = (32..128).flat_map { |words| Array.new(40) { ONE << (words * 64) } }
          run_threads
          sleep 0.3
          numbers.count { _1.to_s(16).count("^0") != 1 }
        end
        puts damaged
    """, "--policy", "fixed", "--limit", "2M", env={"LD_PRELOAD": tmp_path / "widener.so"})
    assert done.stdout == "0\n" and done.summary["requested_collections"] > 0
