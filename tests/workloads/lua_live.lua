-- Control: a large live heap and ordinary garbage, some of it made in a coroutine.
-- usage: lua_live.lua ENTRIES
local entries, live, total = tonumber(arg[1]), {}, 0
for i = 1, entries do live[i] = { "row " .. i } end
local rows = coroutine.wrap(function()
  for i = 1, entries * 3 do
    local row = { live[i % entries + 1][1] .. i }
    if i % 100 == 0 then coroutine.yield(row) end
  end
end)
for row in rows do total = total + #row[1] end
print(total)
