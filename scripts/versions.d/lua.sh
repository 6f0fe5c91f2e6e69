# shellcheck shell=bash disable=SC2154
# Lua 5.5 from conda-forge, with the zlib module built for it from Debian 13's source.

check_lua() {
  local folder=$work/lua5.5
  from_conda lua5.5 lua=5.5
  if [[ ! -e $folder/zlib.so ]]; then
    unpack_from_pool l/lua-zlib/lua-zlib_1.3.orig.tar.gz \
      d0ee0a383ffd9d63241b6a9eaa4c5054cc48eb93b534ac5d3afd0ea0984d0afc "$folder/lua-zlib"
    cc -O2 -shared -fPIC -I "$folder/include" "$folder"/lua-zlib/lua_zlib.c -lz -o "$folder/zlib.so"
  fi
  TEST_LUA=$folder/bin/lua LUA_CPATH="$folder/?.so" check "$("$folder/bin/lua" -v | cut -d ' ' -f 1,2)" \
    "lua5.4 lua_zlib.lua 10000" tests/process/test_lua.py -k 'lua and not luajit'
}
