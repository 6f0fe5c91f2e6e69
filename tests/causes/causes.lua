-- Does each named thing so many times, all in turns. usage: causes.lua NAME=COUNT...
local zlib = require("zlib")

local text, kept = ("abcdefgh"):rep(16384), {}
local function stream()
  local deflate = zlib.deflate(1)
  deflate(text, "sync")
  return deflate
end
local actions = {
  leak = function() kept[#kept + 1] = stream() end,
  garbage = stream,
  freed = function() stream()("", "finish") end,
  objects = function()
    for i = 1, 1000 do kept[#kept + 1] = ("x"):rep(1000) .. i end
  end,
}
local counts, steps = {}, 0
for _, word in ipairs(arg) do
  local name, count = word:match("(%w+)=(%d+)")
  counts[name] = tonumber(count)
  steps = math.max(steps, counts[name])
end
-- A small heap would have Lua collect all the time.
for i = 1, 200000 do kept[i] = { i } end
for step = 0, steps - 1 do
  for name, count in pairs(counts) do
    if step * count % steps < count then actions[name]() end
  end
end
