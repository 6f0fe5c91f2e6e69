// Lua 5.4 and LuaJIT. A request sets a count hook on the running coroutine, and the hook collects.
// The stand-alone interpreters hand over their state through LUA_INIT.
#include <pthread.h>

#include <array>
#include <cerrno>

#include "platform/next_allocator.h"
#include "platform/process.h"
#include "platform/text.h"
#include "runtimes/lua_api.h"

namespace gcpace::runtimes {
namespace {

using namespace lua;  // NOLINT(google-build-using-namespace)
using pacer::Kind;

class Lua final : public Adapter {
 public:
  bool bind(Library& library) override;
  void prepare() override;
  bool wake() override;
  void attach(State* state);

 private:
  [[nodiscard]] static const char* name() { return api.is_jit ? "luajit" : "lua"; }
  static void push_finalized(State* state, Function finalizer);
  static void on_hook(State* state, Debug* debug);
  static int on_cycle(State* state);
  static int on_close(State* state);
  void track_coroutines(State* state);
  int switch_to(State* caller, int coroutine_index, Function original);
  static void hide_heap(State* state);

  const char* variable_ = nullptr;     // The one that we changed...
  const char* users_value_ = nullptr;  // ...and what it held, if it was set.

  // These belong to the state's thread.
  pthread_t thread_{};
  State* main_ = nullptr;
  State* running_ = nullptr;
  Hook users_hook_ = nullptr;
  int users_mask_ = 0;
  int users_count_ = 0;
  bool collecting_ = false;
  Function resume_ = nullptr;
  Function wrap_ = nullptr;
  Function wrapped_ = nullptr;
};

constinit Lua g_lua;

bool Lua::bind(Library& library) {
  const char* ident = nullptr;
  if (main_ != nullptr || !library.has("lua_sethook")) return false;
  api.is_jit = library.has("luaJIT_setmode");
  library.object.bind(ident, "lua_ident");
  if (!api.is_jit &&
      (ident == nullptr || std::string_view(ident).find("Lua 5.4") == std::string_view::npos)) {
    pacer::report_unpaced("lua", "", "only 5.4 and LuaJIT are known");
    return false;
  }
  api.bind(library);
  if (!library.is_complete(name(), "")) return false;
  pacer::report_unpaced(name(), "", "it ignored LUA_INIT, and did not call gcpace_attach_lua()");
  return true;
}

void Lua::prepare() {
  // Any other program would only pass the variable on to its children.
  if (!std::string_view(program_invocation_short_name).starts_with("lua") ||
      platform::is_privileged()) {
    return;
  }
  const bool versioned = !api.is_jit && platform::get_variable("LUA_INIT_5_4").data() != nullptr;
  const char* variable = versioned ? "LUA_INIT_5_4" : "LUA_INIT";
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

void Lua::push_finalized(State* state, Function finalizer) {
  if (api.is_jit) {
    api.lua_newuserdata(state, 0);
  } else {
    api.lua_newuserdatauv(state, 0, 0);
  }
  api.lua_createtable(state, 0, 1);
  api.lua_pushcclosure(state, finalizer, 0);
  api.lua_setfield(state, -2, "__gc");
  api.lua_setmetatable(state, -2);
}

// Lua's own heap comes from realloc, and Lua paces that itself. Counted, it would look like garbage
// that Lua cannot see.
void Lua::hide_heap(State* state) {
  State* fresh = api.luaL_newstate();
  if (fresh == nullptr) return;
  const Allocator standard = api.lua_getallocf(fresh, nullptr);
  api.lua_close(fresh);
  // If another allocator shadows us, the next one does not own the blocks that Lua has already.
  if (api.lua_getallocf(state, nullptr) != standard ||
      !(platform::first_defining("realloc") == platform::LoadedObject::ours())) {
    return;
  }
  api.lua_setallocf(
      state,
      [](void* /*context*/, void* block, size_t /*old_size*/, size_t size) -> void* {
        if (size != 0) return platform::g_next_allocator.realloc(block, size);
        platform::g_next_allocator.free(block);
        return nullptr;
      },
      nullptr);
}

// Runs one of the coroutine library's own functions in our frame. The registry keeps `running_`
// alive even if that raises an error, and so skips the last lines.
int Lua::switch_to(State* caller, int coroutine_index, Function original) {
  State* coroutine = api.lua_tothread(caller, coroutine_index);
  if (coroutine == nullptr) return original(caller);
  running_ = coroutine;
  api.lua_pushvalue(caller, coroutine_index);
  api.lua_rawsetp(caller, api.registry(), &running_);
  const int results = original(caller);
  running_ = caller;
  if (api.lua_checkstack(caller, 1) == 0) {
    running_ = main_;
    return results;
  }
  api.lua_pushthread(caller);
  api.lua_rawsetp(caller, api.registry(), &running_);
  return results;
}

// In 5.4 a hook belongs to one coroutine, so we must know which is running.
void Lua::track_coroutines(State* state) {
  if (api.lua_getglobal(state, "coroutine") != kTableType) return;
  api.lua_getfield(state, -1, "resume");
  api.lua_getfield(state, -2, "wrap");
  resume_ = api.lua_tocfunction(state, -2);
  wrap_ = api.lua_tocfunction(state, -1);
  if (resume_ == nullptr || wrap_ == nullptr) return;
  api.lua_pushcclosure(
      state, [](State* caller) { return g_lua.switch_to(caller, 1, g_lua.resume_); }, 0);
  api.lua_setfield(state, -4, "resume");
  const Function wrap = [](State* caller) {
    g_lua.wrap_(caller);  // Leaves a closure whose one upvalue is the coroutine. So does this.
    g_lua.wrapped_ = api.lua_tocfunction(caller, -1);
    api.lua_getupvalue(caller, -1, 1);
    api.lua_pushcclosure(
        caller,
        [](State* inner) { return g_lua.switch_to(inner, api.registry() - 1, g_lua.wrapped_); }, 1);
    return 1;
  };
  api.lua_pushcclosure(state, wrap, 0);
  api.lua_setfield(state, -4, "wrap");
}

void Lua::attach(State* state) {
  if (variable_ != nullptr && users_value_ != nullptr)
    platform::set_variable(variable_, users_value_);
  if (variable_ != nullptr && users_value_ == nullptr) platform::unset_variable(variable_);
  variable_ = nullptr;
  if (main_ != nullptr || pacer::has_runtime()) return;
  Library library{platform::first_defining("lua_sethook"), {}};
  if (!bind(library)) return;

  const int top = api.lua_gettop(state);
  thread_ = pthread_self();
  main_ = running_ = state;
  push_finalized(state, on_close);
  api.lua_setfield(state, api.registry(), "gcpace");
  push_finalized(state, on_cycle);
  if (!api.is_jit) {
    hide_heap(state);
    track_coroutines(state);
  }
  api.lua_settop(state, top);
  pacer::RuntimeTraits traits{name(), api.is_jit ? "" : "5.4"};
  traits.hides_its_heap = !api.is_jit;
  traits.allows_helper = false;  // A hook can be set only from the state's own thread.
  pacer::attach(*this, traits);
}

bool Lua::wake() {
  if (pthread_self() != thread_ || main_ == nullptr) return false;
  std::array<void*, 64> frame{};  // A lua_Debug, which is filled in but not read.
  const bool ended = running_ != main_ &&
                     (api.lua_status(running_) != 0 || api.lua_getstack(running_, 0, &frame) == 0);
  State* state = ended ? main_ : running_;
  if (api.lua_gethook(state) == on_hook) return false;
  users_hook_ = api.lua_gethook(state);
  users_mask_ = api.lua_gethookmask(state);
  users_count_ = api.lua_gethookcount(state);
  api.lua_sethook(state, on_hook, users_mask_ | kCountMask, 1);
  return false;
}

void Lua::on_hook(State* state, Debug* debug) {
  Lua& self = g_lua;
  const Hook users_hook = self.users_hook_;
  api.lua_sethook(state, users_hook, self.users_mask_, self.users_count_);
  if (pacer::pending_kind() != Kind::kNone && pacer::is_attached(self)) {
    if (api.lua_gc(state, kIsRunning, 0) != 1) {
      pacer::decline_request();
    } else {
      self.collecting_ = true;
      pacer::begin_collection(Kind::kMajor);
      api.lua_gc(state, kCollect, 0);
      pacer::end_collection();
      self.collecting_ = false;
    }
  }
  // Their count has started again, so it gets this tick: a time limit must not be put off for ever.
  const bool theirs = debug->event != kCountEvent || (self.users_mask_ & kCountMask) != 0;
  if (users_hook != nullptr && theirs) users_hook(state, debug);
}

// Lua has no collection events, but it finalizes an unreachable object in each cycle. Neither the
// kind nor the cost can be told from that.
int Lua::on_cycle(State* state) {
  if (!pacer::is_attached(g_lua)) return 0;
  if (!g_lua.collecting_) {
    pacer::begin_collection(Kind::kMinor);
    pacer::end_collection({0});
  }
  push_finalized(state, on_cycle);
  return 0;
}

int Lua::on_close(State* /*state*/) {
  pacer::detach(g_lua);
  g_lua.main_ = g_lua.running_ = nullptr;
  return 0;
}

}  // namespace

Adapter& lua_adapter() { return g_lua; }

}  // namespace gcpace::runtimes

int gcpace_attach_lua(lua_State* state) {
  if (state != nullptr) gcpace::runtimes::g_lua.attach(state);
  return 0;
}
