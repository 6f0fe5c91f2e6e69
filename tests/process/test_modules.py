"""The modules for Python, Ruby and Node, and the middleware for Rack and Sidekiq."""

import json
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest
from harness import BUILD, GCPACE, MIB, PYTHON, ROOT, SHIM, TESTED_PYTHON, eventually, paced, preloaded, run, tool
from python_harness import every_python, runner, traits

sys.path.append(str(ROOT / "tests/benchmarks"))
from server_control import listening  # noqa: E402

MODULES = ROOT / "modules"
PATHS = {"PYTHONPATH": MODULES / "python", "RUBYLIB": MODULES / "ruby", "PYTHONDONTWRITEBYTECODE": 1}
NODE = f"const gcpace = require('{MODULES}/node');"
HALF_IS_32_MIB = ["--policy", "fixed", "--limit", "64M"]
python = every_python()

# Each keeps 20 MiB, and prints what the three calls return and whether the library is in the process.
PROBES = {
    "python": [TESTED_PYTHON, "-c", """import gcpace, json; kept = b"x" * (20 << 20)
print(json.dumps([gcpace.is_loaded(), gcpace.stats(), gcpace.quiet_point(),
                  "libgcpace" in open("/proc/self/maps").read()]))"""],
    "ruby": ["ruby", "-w", "-rgcpace", "-rjson", "-e", """$kept = "x" * (20 << 20)
puts [GCPace.loaded?, GCPace.stats, GCPace.quiet_point, File.read("/proc/self/maps").include?("libgcpace")].to_json"""],
    "node": ["node", "-e", NODE + """const kept = Buffer.alloc(20 << 20, 1);
console.log(JSON.stringify([gcpace.isLoaded(), gcpace.stats(), gcpace.quietPoint(),
                            fs.readFileSync("/proc/self/maps", "utf8").includes("libgcpace")]))"""],
}  # fmt: skip
every_language = pytest.mark.parametrize("language", PROBES)


def probe(language):
    return [tool(PROBES[language][0]), *PROBES[language][1:]]


@every_language
def test_without_gcpace_a_module_does_nothing_and_does_not_load_it(language):
    done = run(*probe(language), env=PATHS | {"LD_LIBRARY_PATH": BUILD / "lib"})
    assert (json.loads(done.stdout), done.stderr) == ([False, None, False, False], "")


@every_language
def test_stats_has_the_fields_of_the_summary(language):
    done = paced(*probe(language), flags=["--policy", "fixed", "--limit", "1G"], env=PATHS)
    is_loaded, stats, was_due, _ = json.loads(done.stdout)
    assert (is_loaded, was_due, done.stderr) == (True, False, "")
    assert list(stats) == list(done.summary)
    assert (stats["pid"], stats["runtime"], stats["limit_bytes"]) == (done.summary["pid"], language, 1024 * MIB)
    assert 20 * MIB < stats["live_bytes"] < 40 * MIB
    assert 20 * MIB < stats["memory"]["end"]["resident_bytes"] < done.summary["peak_rss_bytes"] + 2 * MIB


def test_a_ruby_that_has_only_opened_the_library_privately_is_without_gcpace():
    code = """Fiddle::Handle.new(ARGV[0], Fiddle::Handle::RTLD_NOW); require "gcpace"
p [GCPace.loaded?, GCPace.stats, GCPace.quiet_point, File.read("/proc/self/maps").include?("libgcpace")]"""
    assert run(tool("ruby"), "-rfiddle", "-e", code, SHIM, env=PATHS).stdout == "[false, nil, false, true]\n"


def test_the_summary_says_when_its_buffer_is_too_small():
    code = """import ctypes
get, text = ctypes.CDLL(None).gcpace_get_summary, ctypes.create_string_buffer(b"x" * 20)
print([get(to, ctypes.c_size_t(size)) for to, size in [(None, 10), (text, 0), (text, 10)]], text.raw[9:11])"""
    assert preloaded(PYTHON, "-c", code).stdout == "[-1, -1, -4] b'\\x00x'\n"


@pytest.mark.parametrize("thread", ["alone", "main", "other"])
def test_python_has_collected_when_a_quiet_point_returns(python, thread):
    if thread == "other" and traits(python.interpreter)[1]:
        pytest.skip("does not apply: on the direct route, only the main thread collects at once")
    done = python(f"""
        import gcpace
        freed = []
        class Noted(Cycle):
            def __del__(self):
                freed.append(1)
        def work():
            for count in 10, 40:
                gc.collect()
                garbage(count, Noted)
                freed.clear()
                due = gcpace.quiet_point()
                print(due, len(freed))
        other = threading.Thread(target=work if "{thread}" == "other" else int)
        if "{thread}" != "alone":
            other.start()
            other.join()
        if "{thread}" != "other":
            work()
    """, *HALF_IS_32_MIB, env=PATHS)
    assert done.stdout == "False 0\nTrue 40\n"


def test_quiet_points_do_not_turn_minors_into_majors():
    done = runner(PYTHON)("""
        import gcpace
        for _ in range(1000):
            garbage(1)
            gcpace.quiet_point()
        print(gcpace.stats()["major_collections"], gcpace.stats()["requested_collections"])
    """, env=PATHS)
    majors, requested = map(int, done.stdout.split())
    assert majors < requested / 4


@pytest.mark.parametrize("call", ["work.call", "Thread.new(&work).join"])
def test_ruby_has_collected_when_a_quiet_point_returns(call):
    code = f"""
        malloc = Fiddle::Function.new(Fiddle::Handle::DEFAULT["malloc"], [Fiddle::TYPE_SIZE_T], Fiddle::TYPE_VOIDP)
        work = proc do
          [100, 400].each do |count|
            GC.start
            count.times {{ malloc.call(100 << 10) }}
            before = GC.count
            due = GCPace.quiet_point
            puts "#{{due}} #{{GC.count - before}}"
          end
        end
        {call}"""
    assert paced(tool("ruby"), "-rgcpace", "-e", code, flags=HALF_IS_32_MIB, env=PATHS).stdout == "false 0\ntrue 1\n"


def test_ruby_needs_fiddle_only_under_gcpace_and_says_so(tmp_path):
    (tmp_path / "fiddle.rb").write_text("raise LoadError")
    command = [tool("ruby"), f"-I{tmp_path}", "-rgcpace", "-e", "p [GCPace.loaded?, GCPace.stats, GCPace.quiet_point]"]
    alone, under = run(*command, env=PATHS), preloaded(*command, env=PATHS)
    assert alone.stdout == under.stdout == "[false, nil, false]\n"
    assert alone.stderr == "" and 'Add gem "fiddle"' in under.stderr


def test_ruby_does_nothing_in_another_ractor():
    code = "r = Ractor.new { [GCPace.stats, GCPace.quiet_point] }; p r.respond_to?(:value) ? r.value : r.take"
    assert preloaded(tool("ruby"), "-rgcpace", "-e", code, env=PATHS).stdout == "[nil, false]\n"


@pytest.mark.parametrize("call", ["work()", "new worker_threads.Worker(`(${work})()`, { eval: true })"])
def test_node_collects_soon_after_a_quiet_point(call):
    code = f"""
        function work() {{
          {NODE}
          const early = gcpace.quietPoint();
          globalThis.kept = Buffer.alloc(40 << 20, 1);
          gcpace.quietPoint();
          const timer = setInterval(() => {{
            if (gcpace.stats().requested_collections === 0) return;
            console.log(JSON.stringify(early));
            clearInterval(timer);
          }}, 10);
        }}
        {call}"""
    assert paced(tool("node"), "-e", code, flags=[*HALF_IS_32_MIB, "--idle-delay", "0"]).stdout == "false\n"


def test_node_can_import_the_functions_by_name():
    code = f"import {{ stats }} from '{MODULES}/node/index.js'; console.log(stats().runtime)"
    assert preloaded(tool("node"), "--input-type=module", "-e", code).stdout == "node\n"


def puma(marks):
    command = f"{tool('puma')} --bind=tcp://127.0.0.1:{{port}} --threads=4:4 --environment=production between.ru"
    variables = [f"RUBYLIB={MODULES}/ruby", f"MARKS={marks}"]
    return listening(command, ["env", *variables, GCPACE, "run", "--quiet", *HALF_IS_32_MIB, "--"])


def test_rack_collects_once_the_client_has_its_answer(tmp_path):
    with puma(tmp_path) as server:
        with pytest.raises(json.JSONDecodeError):
            server.worker_for("/fail")  # It must not count as in flight for ever.
        server.worker_for("/garbage")  # A collection before the last byte would never end.
        eventually((tmp_path / "collecting").exists)
        (tmp_path / "answered").touch()
        server.worker_for("/plain")


def test_rack_waits_for_the_other_requests(tmp_path):
    (tmp_path / "answered").touch()
    with puma(tmp_path) as server, ThreadPoolExecutor(1) as pool:
        held = pool.submit(server.worker_for, "/hold")
        eventually((tmp_path / "holding").exists)
        for path in "/garbage", "/plain", "/plain":
            server.worker_for(path)
        was_early = (tmp_path / "collecting").exists()
        (tmp_path / "released").touch()
        held.result()
        assert not was_early
        eventually((tmp_path / "collecting").exists)


def test_sidekiq_collects_after_the_last_job_even_if_that_fails():
    tool("sidekiq")
    code = """
        malloc = Fiddle::Function.new(Fiddle::Handle::DEFAULT["malloc"], [Fiddle::TYPE_SIZE_T], Fiddle::TYPE_VOIDP)
        chain = Sidekiq::Middleware::Chain.new
        chain.add GCPace::Sidekiq
        GC.start
        before = GC.count
        begin
          chain.invoke(nil, {}, "default") do
            Thread.new { chain.invoke(nil, {}, "default") { 400.times { malloc.call(100 << 10) } } }.join
            p GC.count - before
            raise IOError
          end
        rescue IOError
          p GC.count - before
        end"""
    done = paced(tool("ruby"), "-rsidekiq", "-rgcpace/sidekiq", "-e", code, flags=HALF_IS_32_MIB, env=PATHS)
    assert done.stdout == "0\n1\n"
