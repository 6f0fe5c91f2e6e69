// The part of the C API that Lua and LuaJIT share, and the little more that Lua needs. Its
// calls are for the state's thread, apart from setting a hook.
#pragma once

#include <array>
#include <climits>
#include <cstddef>
#include <string_view>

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
// Types, which Lua also passes to its allocator with each new object.
inline constexpr int kStringType = 4;
inline constexpr int kTableType = 5;
inline constexpr int kUserdataType = 7;
inline constexpr int kThreadType = 8;

// An incremental collector's steps, by the defaults in lgc.c and lj_gc.c.
struct Steps {
  double spacing_bytes;         // Lua takes one whenever it has allocated this much.
  double bytes_per_multiplier;  // The heap that one covers, for each unit of the step multiplier.
  int most_multiplier;
  int whole_multiplier;  // For the largest steps. 0 stands for a whole cycle.
};

// What the headers fix for one version. Each new one renumbers some of it, so none is assumed.
struct Dialect {
  std::string_view version;
  const char* init_variable;
  // LUA_REGISTRYINDEX, with the stack limit that each has unless it was rebuilt with another.
  int registry;
  // For lua_gc.
  int is_running;
  int generational;
  int incremental;
  int set_multiplier;
  int multiplier_parameter;  // Which parameter that is, where the option sets any; or -1.
  Steps steps;
};
inline constexpr Dialect kJit{"", nullptr, -10000, 9, -1, -1, 7, -1, {1024, 10, INT_MAX / 16, 0}};
inline constexpr std::array kDialects = {
    Dialect{"5.4", "LUA_INIT_5_4", -1001000, 9, 10, 11, 7, -1, {8192, 8192, 1020, 1020}},
    Dialect{"5.5", "LUA_INIT_5_5", -(INT_MAX / 2 + 1000), 6, 7, 8, 9, 4, {9600, 288, 396'800, 0}}};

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

#define GCPACE_PUC_LUA_FUNCTIONS(X)                     \
  X(State*, luaL_newstate, ())                          \
  X(int, lua_checkstack, (State*, int))                 \
  X(void, lua_close, (State*))                          \
  X(Allocator, lua_getallocf, (State*, void**))         \
  X(int, lua_getfield, (State*, int, const char*))      \
  X(int, lua_getglobal, (State*, const char*))          \
  X(int, lua_getstack, (State*, int, void*))            \
  X(const char*, lua_getupvalue, (State*, int, int))    \
  X(State*, lua_newstate, (Allocator, void*, unsigned)) \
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
  GCPACE_PUC_LUA_FUNCTIONS(GCPACE_DECLARE)
#undef GCPACE_DECLARE
  void* (*lua_newuserdata)(State*, size_t) = nullptr;
  bool is_jit = false;
  const Dialect* dialect = nullptr;

  void bind(Library& library) {
#define GCPACE_BIND(result, name, parameters) library.need(name, #name);
    GCPACE_LUA_FUNCTIONS(GCPACE_BIND)
    if (is_jit) {
      library.need(lua_newuserdata, "lua_newuserdata");
    } else {
      GCPACE_PUC_LUA_FUNCTIONS(GCPACE_BIND)
    }
#undef GCPACE_BIND
  }

  [[nodiscard]] int registry() const { return dialect->registry; }

  // 1 if it is, 0 if the program has stopped it, and negative inside a finalizer.
  int is_collector_running(State* state) const { return lua_gc(state, dialect->is_running, 0); }

  // Returns the earlier one. Lua rounds what it stores.
  int swap_multiplier(State* state, int multiplier) const {
    const int parameter = dialect->multiplier_parameter;
    return parameter < 0 ? lua_gc(state, dialect->set_multiplier, multiplier)
                         : lua_gc(state, dialect->set_multiplier, parameter, multiplier);
  }
};

inline constinit Api api;

}  // namespace gcpace::runtimes::lua
