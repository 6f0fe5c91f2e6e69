"""What is particular to Lua's collector. test_conformance.py has the rest."""

import pytest
from harness import MIB, paced, tool

PRELUDE = """
local zlib, live = require("zlib"), {}
for i = 1, 200000 do live[i] = { i } end
local function stream() local deflate = zlib.deflate(); deflate("x", "sync"); return deflate end
local function garbage(mib) for _ = 1, 4 * mib do stream() end end
"""
every_collector = pytest.mark.parametrize(
    "lua, mode", [("lua5.4", "generational"), ("lua5.4", "incremental"), ("luajit", "count")]
)
every_budget = pytest.mark.parametrize("max_pause", ["0", "10ms"])


def expect_paced(lua, code, max_pause="0"):
    flags = ["--policy", "fixed", "--limit", "32M", "--max-pause", max_pause]
    done = paced(tool(lua), "-e", PRELUDE + code, flags=flags)
    assert (done.stdout, done.stderr) == ("", "")
    assert done.summary["reclaimed_bytes"] > 300 * MIB and done.summary["peak_live_bytes"] < 200 * MIB


def test_garbage_that_dies_old_is_reclaimed_in_generational_mode():
    code = "collectgarbage('generational'); local ring = {}; for i = 1, 2400 do ring[i % 300] = stream() end"
    expect_paced("lua5.4", code)


def test_a_steady_generational_heap_gets_young_collections_under_any_budget():
    expect_paced("lua5.4", "collectgarbage('generational'); collectgarbage(); collectgarbage(); garbage(600)", "1ms")


@every_collector
@every_budget
def test_the_programs_settings_survive(lua, mode, max_pause):
    code = f"""
    collectgarbage("{mode}"); collectgarbage(); collectgarbage(); collectgarbage("setstepmul", 300)
    garbage(600)
    collectgarbage(); collectgarbage()
    assert(collectgarbage("setstepmul", 300) == 300 and collectgarbage("isrunning") and not debug.gethook())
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


def test_a_callback_from_c_is_paced():
    code = """
    local ffi = require("ffi")
    ffi.cdef("void qsort(void*, size_t, size_t, int (*)(const void*, const void*));")
    ffi.C.qsort(ffi.new("int[2]"), 2, 4, function() garbage(600); return 0 end)
    """
    expect_paced("luajit", code)
