#include "runtimes/lua/lua.h"

#include <algorithm>
#include <cerrno>

#include "platform/process.h"
#include "platform/text.h"
#include "runtimes/lua/api.h"
#include "runtimes/lua/collector.h"
#include "runtimes/lua/hook.h"
#include "runtimes/lua/stack.h"

namespace gcpace::runtimes {
namespace {

using namespace lua;  // NOLINT(google-build-using-namespace)

class Lua final : public Adapter {
 public:
  bool bind(Library& library) override;
  void prepare() override;
  bool wake() override {
    interrupt_running_coroutine();
    return false;
  }
  // A large heap takes many steps.
  void nudge() override { wake(); }
  [[nodiscard]] pacer::HeapSize heap_size() const override { return estimate_heap_size(); }
  void resume_in_child() override { wake(); }
  void attach(State* state);

 private:
  [[nodiscard]] static const char* name() { return api.is_jit ? "luajit" : "lua"; }
  static int on_close(State* state);

  const char* variable_ = nullptr;     // The one that we changed...
  const char* users_value_ = nullptr;  // ...and what it held, if it was set.
  bool has_state_ = false;
};

constinit Lua g_lua;

// "5.4", from "$LuaVersion: Lua 5.4.4  Copyright...". Empty if it does not say.
std::string_view series_of(const Library& library) {
  const char* ident = nullptr;
  if (!library.object.bind(ident, "lua_ident")) return {};
  const std::string_view text = ident;
  const std::string_view version = tail(tail(text, text.find(" Lua ")), sizeof " Lua");
  return head(version, version.find_first_not_of("0123456789", version.find('.') + 1));
}

bool Lua::bind(Library& library) {
  if (has_state_ || !library.has("lua_sethook")) return false;
  const bool is_jit = library.has("luaJIT_setmode");
  const std::string_view series = series_of(library);
  const Dialect* dialect = is_jit ? &kJit : std::ranges::find(kDialects, series, &Dialect::version);
  if (!is_jit && dialect == kDialects.end()) {
    pacer::report_unpaced(
        "lua", series, "only 5.4, 5.5 and LuaJIT are known, and each version renumbers its C API");
    return false;
  }
  api.is_jit = is_jit;
  api.dialect = dialect;
  api.bind(library);
  if (!library.is_complete(name(), dialect->version)) return false;
  pacer::report_unpaced(name(), "", "it ignored LUA_INIT, and did not call gcpace_attach_lua()");
  return true;
}

void Lua::prepare() {
  // Any other program would only pass the variable on to its children.
  if (!std::string_view(program_invocation_short_name).starts_with("lua") ||
      platform::is_privileged()) {
    return;
  }
  const char* variable = api.dialect->init_variable;
  if (variable == nullptr || platform::get_variable(variable).data() == nullptr)
    variable = "LUA_INIT";
  const std::string_view theirs = platform::get_variable(variable);
  // On one line with the user's own code, which thus keeps its line numbers.
  Text<8192> code;
  code << "pcall(package.loadlib([==[" << platform::LoadedObject::ours().path()
       << "]==], 'gcpace_attach_lua') or error); ";
  if (theirs.starts_with('@')) {
    code << "dofile([==[" << tail(theirs, 1) << "]==])";
  } else {
    code << theirs;
  }
  if (code.was_cut()) return;
  variable_ = variable;
  users_value_ = theirs.data();
  platform::set_variable(variable, code.c_str());
}

void Lua::attach(State* state) {
  if (variable_ != nullptr && users_value_ != nullptr)
    platform::set_variable(variable_, users_value_);
  if (variable_ != nullptr && users_value_ == nullptr) platform::unset_variable(variable_);
  const bool is_commands = variable_ != nullptr;
  variable_ = nullptr;
  if (has_state_ || pacer::has_runtime()) return;
  Library library{platform::first_defining("lua_sethook"), {}};
  if (!bind(library)) return;

  const int top = api.lua_gettop(state);
  has_state_ = true;
  push_finalized(state, on_close);
  api.lua_setfield(state, api.registry(), "gcpace");
  pacer::RuntimeTraits traits{name(), api.dialect->version};
  start_collector(*this, state, traits);
  start_hooks(state, advance_collection);
  api.lua_settop(state, top);
  traits.allows_helper = false;  // A hook can be set only from the state's own thread.
  if (pacer::attach(*this, traits) && is_commands) start_reading_stacks(library, state);
}

int Lua::on_close(State* /*state*/) {
  if (pacer::is_attached(g_lua)) pacer::note_shutdown(pacer::Teardown::kMayHaveBegun);
  pacer::detach(g_lua);
  stop_reading_stacks();
  stop_hooks();
  stop_collector();
  g_lua.has_state_ = false;
  return 0;
}

}  // namespace

Adapter& lua_adapter() { return g_lua; }

}  // namespace gcpace::runtimes

int gcpace_attach_lua(lua_State* state) {
  if (state != nullptr) gcpace::runtimes::g_lua.attach(state);
  return 0;
}
