#include "runtimes/lua/hook.h"

#include <pthread.h>

#include <array>

namespace gcpace::runtimes::lua {
namespace {

struct HookSetting {
  Hook hook = nullptr;
  int mask = 0;
  int count = 0;

  bool operator==(const HookSetting&) const = default;
};

// All belong to the state's thread.
constinit pthread_t g_thread{};
constinit State* g_main = nullptr;
constinit State* g_running = nullptr;
constinit Action g_action = nullptr;
constinit HookSetting g_users;  // What ours last replaced.
constinit Function g_resume = nullptr;
constinit Function g_wrap = nullptr;
constinit Function g_wrapped = nullptr;

HookSetting hook_of(State* state) {
  return {api.lua_gethook(state), api.lua_gethookmask(state), api.lua_gethookcount(state)};
}

void on_hook(State* state, Debug* debug) {
  const HookSetting users = g_users;
  api.lua_sethook(state, users.hook, users.mask, users.count);
  g_action(state);
  // Their count has started again, so it gets this tick: a time limit must not be put off for ever.
  const bool theirs = debug->event != kCountEvent || (users.mask & kCountMask) != 0;
  if (users.hook != nullptr && theirs) users.hook(state, debug);
}

// Only one setting of the user's is remembered, so a second coroutine must have the same.
void interrupt_as_well(State* state) {
  if (hook_of(state) == g_users) interrupt(state);
}

// Runs one of the coroutine library's own functions in our frame. The registry keeps `g_running`
// alive even if that raises an error, and so skips the last lines.
int switch_to(State* caller, int coroutine_index, Function original) {
  State* coroutine = api.lua_tothread(caller, coroutine_index);
  if (coroutine == nullptr) return original(caller);
  g_running = coroutine;
  api.lua_pushvalue(caller, coroutine_index);
  api.lua_rawsetp(caller, api.registry(), &g_running);
  const int results = original(caller);
  g_running = caller;
  // It may have yielded before its next instruction.
  if (api.lua_gethook(coroutine) == on_hook) interrupt_as_well(caller);
  if (api.lua_checkstack(caller, 1) == 0) {
    g_running = g_main;
    return results;
  }
  api.lua_pushthread(caller);
  api.lua_rawsetp(caller, api.registry(), &g_running);
  return results;
}

// Except in LuaJIT, a hook belongs to one coroutine, so we must know which is running.
void track_coroutines(State* state) {
  if (api.lua_getglobal(state, "coroutine") != kTableType) return;
  api.lua_getfield(state, -1, "resume");
  api.lua_getfield(state, -2, "wrap");
  g_resume = api.lua_tocfunction(state, -2);
  g_wrap = api.lua_tocfunction(state, -1);
  if (g_resume == nullptr || g_wrap == nullptr) return;
  api.lua_pushcclosure(
      state, [](State* caller) { return switch_to(caller, 1, g_resume); }, 0);
  api.lua_setfield(state, -4, "resume");
  const Function wrap = [](State* caller) {
    g_wrap(caller);  // Leaves a closure whose one upvalue is the coroutine. So does this.
    g_wrapped = api.lua_tocfunction(caller, -1);
    api.lua_getupvalue(caller, -1, 1);
    api.lua_pushcclosure(
        caller, [](State* inner) { return switch_to(inner, api.registry() - 1, g_wrapped); }, 1);
    return 1;
  };
  api.lua_pushcclosure(state, wrap, 0);
  api.lua_setfield(state, -4, "wrap");
}

}  // namespace

void start_hooks(State* main, Action action) {
  g_thread = pthread_self();
  g_main = g_running = main;
  g_action = action;
  if (!api.is_jit) track_coroutines(main);
}

void stop_hooks() { g_main = g_running = nullptr; }

void interrupt(State* state) {
  if (api.lua_gethook(state) == on_hook) return;
  g_users = hook_of(state);
  api.lua_sethook(state, on_hook, g_users.mask | kCountMask, 1);
}

void interrupt_with_main(State* state) {
  interrupt(state);
  if (g_main != nullptr) interrupt_as_well(g_main);
}

State* running_coroutine() {
  if (pthread_self() != g_thread || g_main == nullptr) return nullptr;
  std::array<void*, 64> frame{};  // A lua_Debug, which is filled in but not read.
  const bool ended = g_running != g_main && (api.lua_status(g_running) != 0 ||
                                             api.lua_getstack(g_running, 0, &frame) == 0);
  return ended ? g_main : g_running;
}

void interrupt_running_coroutine() {
  if (State* state = running_coroutine()) interrupt(state);
}

}  // namespace gcpace::runtimes::lua
