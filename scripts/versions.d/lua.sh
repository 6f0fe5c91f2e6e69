# shellcheck shell=bash disable=SC2154
# Lua 5.5 from conda-forge, with the zlib module built for it from Debian 13's source.

check_lua() {
  local folder=$work/lua5.5
  from_conda lua5.5 lua=5.5
  if [[ ! -e $folder/zlib.so ]]; then
    source_from_trixie lua-zlib "$folder/lua-zlib"
    cc -O2 -shared -fPIC -I "$folder/include" "$folder"/lua-zlib/lua_zlib.c -lz -o "$folder/zlib.so"
  fi
  TEST_LUA=$folder/bin/lua LUA_CPATH="$folder/?.so" check "$("$folder/bin/lua" -v | cut -d ' ' -f 1,2)" \
    "lua5.4 lua_zlib.lua 10000" tests/process/test_lua.py -k 'lua and not luajit'
}
