local zlib = require("zlib")
local mode, streams = arg[1], 4 * tonumber(arg[2])

local function garbage(count)
  for _ = 1, count do zlib.deflate()("x", "sync") end
end

local finalized, lines = false, 0
local function on_line() lines = lines + 1 end
if mode == "disabled" then collectgarbage("stop") end
do
  local witness = newproxy and newproxy(true) or setmetatable({}, { __gc = true })
  getmetatable(witness).__gc = function() finalized = true end
end
if mode == "hooks" then debug.sethook(on_line, "l") end

-- Beside this, Lua's own collections are too rare to keep up.
local live = {}
for i = 1, mode == "large" and 400000 or 50000 do live[i] = { i } end

-- On the main coroutine, after one that failed, and in both kinds of another.
assert(select(2, pcall(coroutine.wrap(function() error("failed", 0) end))) == "failed")
garbage(streams / 4)
coroutine.wrap(function()
  garbage(streams / 4)
  assert(coroutine.resume(coroutine.create(garbage), streams / 4))
  garbage(streams / 4)
end)()

if mode == "own" then for _ = 1, 10 do collectgarbage() end end
if mode == "fork" then assert(io.popen("echo child"):read("*l") == "child") end
assert(mode ~= "disabled" or not finalized)
assert(mode ~= "hooks" or (debug.gethook() == on_line and lines >= streams / 4))
assert(#live > 0)
print("ok")
