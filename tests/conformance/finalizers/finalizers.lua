local zlib = require("zlib")
local mode, mib = arg[1], tonumber(arg[2])
if jit then jit.off() end -- Compiling makes objects.
if arg[3] then collectgarbage(arg[3]) end

-- Beside this, Lua's own collections are too rare to keep up.
local live = {}
for i = 1, 100000 do live[i] = { i } end

local function garbage(count)
  for _ = 1, 4 * count do zlib.deflate()("x", "sync") end
end

local function on_finalizing(action)
  local object = newproxy and newproxy(true) or setmetatable({}, { __gc = true })
  getmetatable(object).__gc = action
end

local happened = false
local function until_finalized(action)
  on_finalizing(function()
    happened = true
    action()
  end)
  for _ = 1, 200 do
    if not happened then garbage(1) end
  end
end

-- A file's first write allocates its buffer, and no Lua object: Lua itself could not collect here.
local function grow(files, weak)
  local before, value = happened, weak[1] ~= nil
  for i = 1, #files do files[i]:write("x") end
  return not before and value and not happened and weak[1] ~= nil
end

local child
if mode == "points" then
  local files = {}
  for i = 1, 900 do files[i] = assert(io.open("/dev/null", "w")) end
  local weak = setmetatable({}, { __mode = "v" })
  grow({}, weak) -- A first call makes a frame.
  collectgarbage()
  weak[1] = {}
  on_finalizing(function() happened = true end)
  assert(grow(files, weak), "a collection ran where no object was made")
elseif mode == "raise" then
  pcall(until_finalized, function() error("in a finalizer") end)
elseif mode == "exit" then
  pcall(coroutine.wrap(until_finalized), function() error("in a finalizer") end)
elseif mode == "fork" then
  local ffi = require("ffi")
  ffi.cdef("int fork(void); int wait(int*);")
  until_finalized(function() child = ffi.C.fork() end)
end
garbage(mib)

if child == 0 then return end
if child then
  local ffi = require("ffi")
  local status = ffi.new("int[1]", -1)
  assert(ffi.C.wait(status) == child and status[0] == 0)
end
assert(happened and #live > 0)
print("ok")
