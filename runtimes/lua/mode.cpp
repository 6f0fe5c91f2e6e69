#include "runtimes/lua/mode.h"

#include <string_view>

#include "runtimes/lua/hook.h"

namespace gcpace::runtimes::lua {
namespace {

constinit bool g_generational = false;
constinit Function g_collectgarbage = nullptr;

std::string_view string_at(State* state, int index) {
  return api.lua_type(state, index) == kStringType ? api.lua_tolstring(state, index, nullptr) : "";
}

// Runs Lua's own function in our frame. A switch that took place returns the earlier mode's name.
int collectgarbage(State* state) {
  const std::string_view option = string_at(state, 1);
  const int results = g_collectgarbage(state);
  if ((option == "generational" || option == "incremental") && !string_at(state, -1).empty()) {
    g_generational = option == "generational";
    interrupt(state);  // The hook tells the pacer what the collector can now do.
  }
  return results;
}

}  // namespace

void follow_mode(State* main) {
  const Dialect& dialect = *api.dialect;
  g_generational = api.lua_gc(main, dialect.incremental, 0, 0, 0) == dialect.generational;
  if (g_generational) api.lua_gc(main, dialect.generational, 0, 0);
  api.lua_getglobal(main, "collectgarbage");
  const Function current = api.lua_tocfunction(main, -1);
  // A host's own closure would not find its upvalues in our frame.
  if (current == nullptr || current == collectgarbage || api.lua_getupvalue(main, -1, 1) != nullptr)
    return;
  g_collectgarbage = current;
  api.lua_pushcclosure(main, collectgarbage, 0);
  api.lua_setglobal(main, "collectgarbage");
}

bool is_generational() { return g_generational; }

}  // namespace gcpace::runtimes::lua
