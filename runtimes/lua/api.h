// The part of the C API that Lua 5.4 and LuaJIT share, and the little more that 5.4 needs. Its
// calls are for the state's thread, apart from setting a hook.
#pragma once

#include <cstddef>

#include "runtimes/adapter.h"

struct lua_State;

namespace gcpace::runtimes::lua {

using State = lua_State;
using Function = int (*)(State*);
using Allocator = void* (*)(void* context, void* block, size_t old_size, size_t size);
struct Debug {
  int event;  // The rest of lua_Debug is not read.
};
using Hook = void (*)(State*, Debug*);

inline constexpr int kCountEvent = 3;
inline constexpr int kCountMask = 1 << kCountEvent;
// For lua_gc.
inline constexpr int kStop = 0;
inline constexpr int kRestart = 1;
inline constexpr int kCountKiB = 3;
inline constexpr int kSetStepMultiplier = 7;
inline constexpr int kIsRunning = 9;
inline constexpr int kGenerational = 10;
inline constexpr int kIncremental = 11;
// Types, which 5.4 also passes to its allocator with each new object.
inline constexpr int kStringType = 4;
inline constexpr int kTableType = 5;
inline constexpr int kUserdataType = 7;
inline constexpr int kThreadType = 8;

#define GCPACE_LUA_FUNCTIONS(X)                      \
  X(void, lua_createtable, (State*, int, int))       \
  X(int, lua_gc, (State*, int, ...))                 \
  X(Hook, lua_gethook, (State*))                     \
  X(int, lua_gethookcount, (State*))                 \
  X(int, lua_gethookmask, (State*))                  \
  X(int, lua_gettop, (State*))                       \
  X(void, lua_pushcclosure, (State*, Function, int)) \
  X(void, lua_setfield, (State*, int, const char*))  \
  X(void, lua_sethook, (State*, Hook, int, int))     \
  X(int, lua_setmetatable, (State*, int))            \
  X(void, lua_settop, (State*, int))

#define GCPACE_LUA54_FUNCTIONS(X)                       \
  X(State*, luaL_newstate, ())                          \
  X(int, lua_checkstack, (State*, int))                 \
  X(void, lua_close, (State*))                          \
  X(Allocator, lua_getallocf, (State*, void**))         \
  X(int, lua_getfield, (State*, int, const char*))      \
  X(int, lua_getglobal, (State*, const char*))          \
  X(int, lua_getstack, (State*, int, void*))            \
  X(const char*, lua_getupvalue, (State*, int, int))    \
  X(State*, lua_newstate, (Allocator, void*))           \
  X(void*, lua_newuserdatauv, (State*, size_t, int))    \
  X(int, lua_pushthread, (State*))                      \
  X(void, lua_pushvalue, (State*, int))                 \
  X(void, lua_rawsetp, (State*, int, const void*))      \
  X(void, lua_setallocf, (State*, Allocator, void*))    \
  X(void, lua_setglobal, (State*, const char*))         \
  X(int, lua_status, (State*))                          \
  X(Function, lua_tocfunction, (State*, int))           \
  X(const char*, lua_tolstring, (State*, int, size_t*)) \
  X(State*, lua_tothread, (State*, int))                \
  X(int, lua_type, (State*, int))

struct Api {
// NOLINTNEXTLINE(bugprone-macro-parentheses)
#define GCPACE_DECLARE(result, name, parameters) result(*name) parameters = nullptr;
  GCPACE_LUA_FUNCTIONS(GCPACE_DECLARE)
  GCPACE_LUA54_FUNCTIONS(GCPACE_DECLARE)
#undef GCPACE_DECLARE
  void* (*lua_newuserdata)(State*, size_t) = nullptr;
  bool is_jit = false;

  void bind(Library& library) {
#define GCPACE_BIND(result, name, parameters) library.need(name, #name);
    GCPACE_LUA_FUNCTIONS(GCPACE_BIND)
    if (is_jit) {
      library.need(lua_newuserdata, "lua_newuserdata");
    } else {
      GCPACE_LUA54_FUNCTIONS(GCPACE_BIND)
    }
#undef GCPACE_BIND
  }

  // LUA_REGISTRYINDEX, with the stack limit that each has unless it was rebuilt with another.
  [[nodiscard]] int registry() const { return is_jit ? -10000 : -1001000; }
};

inline constinit Api api;

}  // namespace gcpace::runtimes::lua
