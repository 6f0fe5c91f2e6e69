#include "runtimes/ruby/stack.h"

#include <algorithm>
#include <array>
#include <csignal>
#include <utility>

#include "counters/site_sampler.h"
#include "counters/sites/runtime_stack.h"
#include "runtimes/ruby/api.h"
#include "runtimes/stacks/names.h"

namespace gcpace::runtimes::cruby {
namespace {

using counters::FreedBy;
using counters::NativeStack;
using counters::Origin;
using platform::LoadedObject;

// Before 3.3 a walk cannot be resumed, so all its frames are on the machine's stack at once.
constexpr int kMaxFrames = 512;
// Most stacks have a line of the user's in this many, and so need no more.
constexpr int kUsualFrames = 96;
// From a job's start to the free in a finalizer that is written in Ruby.
constexpr size_t kFinalizerFrames = 64;

Origin origin_of(std::string_view file) {
  if (file.starts_with("<internal:")) return Origin::kRuntime;
  if (file.starts_with("(eval")) return Origin::kUnnamed;
  if (contains_any(file, {"/gems/", "/vendor_ruby/", "/site_ruby/", "/specifications/"}) ||
      file.starts_with("/usr/bin/")) {
    return Origin::kPackage;
  }
  return contains_any(file, {"/lib/ruby/", "/lib64/ruby/", "/usr/share/ruby/"}) ||
                 (file.starts_with("/usr/lib/") && contains_any(file, {"/ruby/"}))
             ? Origin::kRuntime
             : Origin::kUser;
}

void* fault_handler() {
  struct sigaction action {};
  sigaction(SIGSEGV, nullptr, &action);
  return reinterpret_cast<void*>(action.sa_sigaction);
}

class Reader final : public counters::StackReader {
 public:
  void bind(const Library& library);
  [[nodiscard]] bool is_bound() const { return static_cast<bool>(library_); }
  void start();
  void read(const NativeStack& native, counters::RuntimeStack& stack) override;
  FreedBy who_frees(bool met_collection) override;

 private:
  [[nodiscard]] bool is_in_ruby(const NativeStack& native) const;
  [[nodiscard]] bool may_read(const NativeStack& native) const;
  [[nodiscard]] std::string_view text_of(Value string) const;
  template <int kCapacity>
  bool walk(counters::RuntimeStack& stack, int first);

  LoadedObject library_;
  platform::AddressRange run_jobs_;
  Value nil_ = 0;
  void* usual_fault_handler_ = nullptr;
  int (*frames_)(int start, int limit, Value* frames, int* lines) = nullptr;
  Value (*path_of_)(Value frame) = nullptr;
  Value (*label_of_)(Value frame) = nullptr;
  Value (*first_line_of_)(Value frame) = nullptr;
  const char* (*innermost_file_)() = nullptr;
  char* (*characters_of_)(volatile Value*) = nullptr;
  int (*is_ruby_thread_)() = nullptr;
  int (*is_collecting_)() = nullptr;
};

constinit Reader g_reader;

void Reader::bind(const Library& library) {
  const LoadedObject& ruby = library.object;
  run_jobs_ = ruby.extent_of("rb_postponed_job_flush");
  const bool found = ruby.bind(frames_, "rb_profile_frames") &&
                     ruby.bind(path_of_, "rb_profile_frame_path") &&
                     ruby.bind(label_of_, "rb_profile_frame_label") &&
                     ruby.bind(first_line_of_, "rb_profile_frame_first_lineno") &&
                     ruby.bind(innermost_file_, "rb_sourcefile") &&
                     ruby.bind(characters_of_, "rb_string_value_ptr") &&
                     ruby.bind(is_ruby_thread_, "ruby_native_thread_p") &&
                     ruby.bind(is_collecting_, "rb_during_gc");
  library_ = found ? ruby : LoadedObject{};
}

void Reader::start() {
  nil_ = rb.rb_hash_lookup(rb.rb_hash_new(), kFalse);
  usual_fault_handler_ = fault_handler();
}

// A thread that has ended still points to its Ruby thread, which may have been freed by the time
// that a library's destructor allocates.
bool Reader::is_in_ruby(const NativeStack& native) const {
  const auto is_rubys = [this](void* code) { return LoadedObject::containing(code) == library_; };
  return (native.was_cut || std::ranges::any_of(native.addresses, is_rubys)) &&
         is_ruby_thread_() != 0;
}

bool Reader::may_read(const NativeStack& native) const {
  if (!is_in_ruby(native) || is_collecting_() != 0) return false;
  // A compaction may go on between the steps of a sweep. Ruby has another handler meanwhile, which
  // mends the pages that are touched, and needs the GVL.
  if (rb.ruby_thread_has_gvl_p() == 0 && fault_handler() != usual_fault_handler_) return false;
  if (innermost_file_() == nullptr) return false;
  const auto is_generated = [](void* code) { return !LoadedObject::containing(code); };
  if (std::ranges::none_of(native.addresses, is_generated)) return true;
  // YJIT stores a frame's place only when it calls a method. Until then it may be any address.
  Value innermost = 0;
  return frames_(0, 1, &innermost, nullptr) == 1 && path_of_(innermost) == nil_;
}

// Paths and labels are interned strings, which end with a null.
std::string_view Reader::text_of(Value string) const {
  return string != nil_ && string != kFalse ? head(characters_of_(&string), sizeof(FileName)) : "";
}

// Adds the frames from `first` on. True if there are more, and they are wanted.
template <int kCapacity>
[[gnu::noinline]] bool Reader::walk(counters::RuntimeStack& stack, int first) {
  std::array<Value, kCapacity> frames;
  std::array<int, kCapacity> lines;
  const int count = frames_(0, kCapacity, frames.data(), lines.data());
  bool is_innermost = first == 0;
  for (int at = first; at < count; ++at) {
    std::string_view file = text_of(path_of_(frames[at]));
    if (file.empty()) continue;  // A method that is written in C.
    if (!stack.wants_more()) return false;
    // For code that a method evaluates, Ruby gives that code's line with the method's file.
    int line = lines[at];
    if (std::exchange(is_innermost, false)) {
      file = head(innermost_file_(), sizeof(FileName));
    } else if (line < static_cast<int64_t>(first_line_of_(frames[at]) >> 1)) {
      line = 0;
    }
    stack.add(origin_of(file), file, text_of(label_of_(frames[at])), line);
  }
  if (count < kCapacity) stack.end();
  return count == kCapacity && stack.wants_more();
}

void Reader::read(const NativeStack& native, counters::RuntimeStack& stack) {
  if (may_read(native) && walk<kUsualFrames>(stack, 0)) walk<kMaxFrames>(stack, kUsualFrames);
}

// Ruby sweeps in steps after a collection, and runs finalizers in a job after that.
FreedBy Reader::who_frees(bool met_collection) {
  // An incremental major also frees what was made after it began.
  if (!met_collection && is_collecting_() == 0) return FreedBy::kProgram;
  std::array<void*, kFinalizerFrames> buffer{};
  const NativeStack native = NativeStack::capture(buffer);
  const bool sweeps =
      is_collecting_() != 0 && is_in_ruby(native) && rb.ruby_thread_has_gvl_p() != 0;
  return sweeps || native.passes_through(run_jobs_) ? FreedBy::kCollector : FreedBy::kProgram;
}

}  // namespace

void bind_stack_reader(const Library& library) {
  if (counters::samples_sites()) g_reader.bind(library);
}

void start_reading_stacks() {
  if (!g_reader.is_bound()) return;
  g_reader.start();
  counters::read_stacks_with(&g_reader);
}

void keep_readers_from_collection() {
  if (g_reader.is_bound()) counters::await_readers();
}

void stop_reading_stacks() {
  if (!g_reader.is_bound()) return;
  counters::read_stacks_with(nullptr);
  counters::await_readers();
}

}  // namespace gcpace::runtimes::cruby
