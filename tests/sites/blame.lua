-- One line is at fault, in a coroutine, beside one that allocates more and frees it at once.
-- usage: blame.lua leak|garbage ROUNDS
local zlib = require("zlib")

local kept = {}
coroutine.wrap(function()
  for _ = 1, tonumber(arg[2]) do
    for _ = 1, 2 do zlib.deflate()("text", "finish") end
    if arg[1] == "leak" then
      kept[#kept + 1] = zlib.deflate() -- At fault: leak.
    else
      zlib.deflate()("text") -- At fault: garbage.
    end
  end
end)()
print(#kept)
