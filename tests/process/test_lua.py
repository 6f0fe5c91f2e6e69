"""What is particular to Lua's collector. test_conformance.py has the rest."""

from pathlib import Path

import pytest
from harness import MIB, TESTED_LUA, paced, run, tool

PRELUDE = """
local zlib, live = require("zlib"), {}
for i = 1, 200000 do live[i] = { i } end
local function stream() local deflate = zlib.deflate(); deflate("x", "sync"); return deflate end
local function garbage(mib) for _ = 1, 4 * mib do stream() end end
"""
every_collector = pytest.mark.parametrize(
    "lua, mode",
    [(TESTED_LUA, "generational"), (TESTED_LUA, "incremental"), ("luajit", "count")],
    ids=["generational", "incremental", "luajit"],
)
every_budget = pytest.mark.parametrize("max_pause", ["0", "10ms"])


def expect_paced(lua, code, max_pause="0"):
    flags = ["--policy", "fixed", "--limit", "32M", "--max-pause", max_pause]
    done = paced(tool(lua), "-e", PRELUDE + code, flags=flags)
    assert (done.stdout, done.stderr) == ("", "")
    assert done.summary["reclaimed_bytes"] > 300 * MIB and done.summary["peak_live_bytes"] < 200 * MIB


def test_garbage_that_dies_old_is_reclaimed_in_generational_mode():
    code = "collectgarbage('generational'); local ring = {}; for i = 1, 2400 do ring[i % 300] = stream() end"
    expect_paced(TESTED_LUA, code)


def test_a_steady_generational_heap_gets_young_collections_under_any_budget():
    expect_paced(TESTED_LUA, "collectgarbage('generational'); collectgarbage(); collectgarbage(); garbage(600)", "1ms")


@every_collector
@every_budget
def test_the_programs_settings_survive(lua, mode, max_pause):
    code = f"""
    local function multiplier(value)
      if _VERSION == "Lua 5.5" then return collectgarbage("param", "stepmul", value) end
      return collectgarbage("setstepmul", value)
    end
    collectgarbage("{mode}"); collectgarbage(); collectgarbage(); multiplier(300)
    garbage(600)
    collectgarbage(); collectgarbage()
    assert(multiplier(300) == 300 and collectgarbage("isrunning") and not debug.gethook())
    assert(jit or collectgarbage("incremental") == "{mode}")
    """
    expect_paced(lua, code, max_pause)


@every_collector
def test_a_finalizer_may_start_coroutines(lua, mode):
    code = f"""
    collectgarbage("{mode}")
    for _ = 1, 600 do
      local object = newproxy and newproxy(true) or setmetatable({{}}, {{ __gc = true }})
      getmetatable(object).__gc = function() coroutine.wrap(function() return {{}} end)() end
      garbage(1)
    end
    """
    expect_paced(lua, code)


@every_collector
def test_coroutines_that_yield_or_fail_right_after_allocating_are_paced(lua, mode):
    code = f"""
    collectgarbage("{mode}")
    coroutine.wrap(function()
      for _ = 1, 1200 do
        coroutine.wrap(function() coroutine.yield(stream()) end)()
        pcall(coroutine.wrap(function() return stream() + 1 end))
      end
    end)()
    """
    expect_paced(lua, code)


def test_a_luajit_callback_from_c_is_paced():
    code = """
    local ffi = require("ffi")
    ffi.cdef("void qsort(void*, size_t, size_t, int (*)(const void*, const void*));")
    ffi.C.qsort(ffi.new("int[2]"), 2, 4, function() garbage(600); return 0 end)
    """
    expect_paced("luajit", code)


def test_a_heap_that_keeps_growing_beside_the_garbage_is_paced():
    """Lua 5.5 then stays in its incremental majors, although the mode is generational."""
    code = """
    collectgarbage("generational")
    for i = 1, 600 do
      garbage(1)
      for _ = 1, 2000 do live[#live + 1] = { i } end
    end
    """
    expect_paced(TESTED_LUA, code)


def test_a_version_from_the_future_is_refused(tmp_path):
    real = Path(tool(TESTED_LUA)).resolve()
    series = run(real, "-e", "io.write(_VERSION)").stdout.encode()
    fake = tmp_path / "lua"
    fake.write_bytes(real.read_bytes().replace(b"$LuaVersion: " + series, b"$LuaVersion: Lua 5.9"))
    fake.chmod(0o755)
    env = {"LD_LIBRARY_PATH": real.parents[1] / "lib"}
    done = paced(fake, "-e", PRELUDE + "garbage(100); print(os.getenv('LUA_INIT'))", env=env)
    assert done.stdout == "nil\n" and done.summary["requests"] == 0
    assert done.summary["notes"][0].startswith("lua 5.9 is not paced: only 5.4, 5.5 and LuaJIT are known")
