#include "runtimes/php/stack.h"

#include <pthread.h>

#include "counters/site_sampler.h"
#include "counters/sites/runtime_stack.h"
#include "runtimes/php/frames.h"
#include "runtimes/php/interpreters.h"
#include "runtimes/stacks/names.h"

namespace gcpace::runtimes::php {
namespace {

using counters::FreedBy;
using counters::Origin;

Origin origin_of(std::string_view file) {
  if (file.ends_with("eval()'d code")) return Origin::kUnnamed;
  return contains_any(file, {"/vendor/", "/usr/share/php/"}) ? Origin::kPackage : Origin::kUser;
}

// Null on a thread that does not run PHP.
const Interpreter* own_interpreter() {
  const Interpreter* interpreter = current_interpreter();
  return interpreter != nullptr && interpreter->thread == pthread_self() ? interpreter : nullptr;
}

class Reader final : public counters::StackReader {
 public:
  void start(const Layout& layout, bool runs_one_script);
  void read(const counters::NativeStack& native, counters::RuntimeStack& stack) override;
  FreedBy who_frees(bool met_collection) override;

 private:
  const Layout* layout_ = nullptr;
  std::optional<pthread_t> script_thread_;  // Where its end is the end of the program.
};

constinit Reader g_reader;

void Reader::start(const Layout& layout, bool runs_one_script) {
  layout_ = &layout;
  script_thread_ = runs_one_script ? std::optional(pthread_self()) : std::nullopt;
}

// The innermost frame of PHP code may not have saved its place, unless it has called a built-in
// function.
void Reader::read(const counters::NativeStack& /*native*/, counters::RuntimeStack& stack) {
  const Interpreter* interpreter = own_interpreter();
  void* globals = interpreter != nullptr ? interpreter->globals.load() : nullptr;
  void* innermost = globals != nullptr ? innermost_frame(*layout_, globals) : nullptr;
  if (innermost == nullptr) return;
  Frame frame = describe_frame(*layout_, innermost);
  if (frame.file != nullptr) return;
  while (frame.outer != nullptr) {
    if (!stack.wants_more()) return;
    frame = describe_frame(*layout_, frame.outer);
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
  const Interpreter* interpreter = script_thread_ == pthread_self() ? own_interpreter() : nullptr;
  if (interpreter == nullptr) return FreedBy::kProgram;
  void* globals = interpreter->globals;
  const bool ending = globals == nullptr || is_ending_request(*layout_, globals);
  return ending ? FreedBy::kShutdown : FreedBy::kProgram;
}

}  // namespace

void start_reading_stacks(const Layout& layout, bool runs_one_script) {
  if (!counters::samples_sites()) return;
  g_reader.start(layout, runs_one_script);
  counters::read_stacks_with(&g_reader);
}

}  // namespace gcpace::runtimes::php
