#include "runtimes/php/stack.h"

#include <pthread.h>

#include "counters/site_sampler.h"
#include "counters/sites/runtime_stack.h"
#include "runtimes/php/frames.h"
#include "runtimes/stacks/names.h"

namespace gcpace::runtimes::php {
namespace {

using counters::FreedBy;
using counters::Origin;

Origin origin_of(std::string_view file) {
  if (file.ends_with("eval()'d code")) return Origin::kUnnamed;
  return contains_any(file, {"/vendor/", "/usr/share/php/"}) ? Origin::kPackage : Origin::kUser;
}

class Reader final : public counters::StackReader {
 public:
  void start(const void* globals);
  void read(const counters::NativeStack& native, counters::RuntimeStack& stack) override;
  FreedBy who_frees(bool met_collection) override;

 private:
  const void* globals_ = nullptr;
  pthread_t thread_{};
  bool runs_one_script_ = false;
};

constinit Reader g_reader;

void Reader::start(const void* globals) {
  globals_ = globals;
  thread_ = pthread_self();
  // The first field of a sapi_module_struct is its name.
  const char* const* server = nullptr;
  runs_one_script_ = platform::first_defining("sapi_module").bind(server, "sapi_module") &&
                     std::string_view(*server) == "cli";
}

// PHP unlinks a frame before it takes it apart, except for a few that run the program's code. While
// a built-in function runs, all of those outside it are whole.
void Reader::read(const counters::NativeStack& /*native*/, counters::RuntimeStack& stack) {
  const void* innermost = pthread_self() == thread_ ? php_innermost_frame(globals_) : nullptr;
  if (innermost == nullptr) return;
  PhpFrame frame = php_describe_frame(innermost);
  if (frame.file != nullptr) return;
  while (frame.outer != nullptr) {
    if (!stack.wants_more()) return;
    frame = php_describe_frame(frame.outer);
    if (frame.file == nullptr) continue;
    FunctionName function;
    if (frame.scope != nullptr) function << frame.scope << "::";
    function << frame.function;
    const std::string_view file = head(frame.file, sizeof(FileName));
    stack.add(origin_of(file), file, function.view(), static_cast<int32_t>(frame.line));
  }
  stack.end();
}

FreedBy Reader::who_frees(bool /*met_collection*/) {
  const bool ending =
      runs_one_script_ && pthread_self() == thread_ && php_is_ending_request(globals_);
  return ending ? FreedBy::kShutdown : FreedBy::kProgram;
}

}  // namespace

void start_reading_stacks(const void* globals) {
  if (!counters::samples_sites()) return;
  g_reader.start(globals);
  counters::read_stacks_with(&g_reader);
}

}  // namespace gcpace::runtimes::php
