-- The programs run on both Lua 5.4 and LuaJIT.
-- luacheck: globals std max_line_length
std = "max"
max_line_length = 120
