#include "runtimes/lua/stack.h"

#include <array>

#include "counters/site_sampler.h"
#include "counters/sites/runtime_stack.h"
#include "runtimes/lua/heap.h"
#include "runtimes/lua/hook.h"
#include "runtimes/stacks/names.h"

namespace gcpace::runtimes::lua {
namespace {

using counters::FreedBy;
using counters::Origin;

// lua_Debug.
struct Activation {
  int event;
  const char* name;
  const char* kind_of_name;
  const char* kind;
  const char* source;
  size_t source_length;
  int line;
  std::array<void*, 64> rest;
};

// Lua finds each level by counting from the innermost.
constexpr int kMaxLevels = 200;

class Reader final : public counters::StackReader {
 public:
  bool start(const Library& library, State* main);
  [[nodiscard]] bool is_started() const { return main_ != nullptr; }
  void read(const counters::NativeStack& native, counters::RuntimeStack& stack) override;
  FreedBy who_frees(bool met_collection) override;

 private:
  int (*describe_)(State*, const char* what, Activation*) = nullptr;
  State* main_ = nullptr;
};

constinit Reader g_reader;

bool Reader::start(const Library& library, State* main) {
  if (!has_our_allocator(main) || !library.object.bind(describe_, "lua_getinfo")) return false;
  main_ = main;
  return true;
}

// With these options, lua_getinfo pushes nothing and allocates nothing.
void Reader::read(const counters::NativeStack& /*native*/, counters::RuntimeStack& stack) {
  State* state = running_coroutine();
  if (state == nullptr || !has_our_allocator(state)) return;
  Activation frame{};
  for (int level = 0; api.lua_getstack(state, level, &frame) != 0; ++level) {
    if (level >= kMaxLevels || !stack.wants_more() || describe_(state, "Sln", &frame) == 0) return;
    const std::string_view kind = frame.kind;
    if (kind == "C") continue;
    std::string_view file = head({frame.source, frame.source_length}, sizeof(FileName));
    Origin origin = file.starts_with('@') ? Origin::kUser : Origin::kUnnamed;
    file = starts_with_any(file, {"@", "="}) ? tail(file, 1) : "[string]";
    if (contains_any(file, {"/share/lua/", "/lib/lua/"})) origin = Origin::kPackage;
    const char* name = kind == "main" ? "main chunk" : frame.name;
    stack.add(origin, file, name != nullptr ? head(name, sizeof(FunctionName)) : "?", frame.line);
  }
  if (state == main_) stack.end();
}

// Lua refuses calls about its collector while a finalizer runs. When the command closes its state,
// the finalizer is the only frame.
FreedBy Reader::who_frees(bool /*met_collection*/) {
  if (running_coroutine() == nullptr || api.is_collector_running(main_) >= 0) {
    return FreedBy::kProgram;
  }
  Activation frame{};
  return api.lua_getstack(main_, 1, &frame) == 0 ? FreedBy::kShutdown : FreedBy::kCollector;
}

}  // namespace

void start_reading_stacks(const Library& library, State* main) {
  if (counters::samples_sites() && g_reader.start(library, main)) {
    counters::read_stacks_with(&g_reader);
  }
}

void stop_reading_stacks() {
  if (g_reader.is_started()) counters::read_stacks_with(nullptr);
}

}  // namespace gcpace::runtimes::lua
