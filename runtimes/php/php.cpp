#include "runtimes/php/php.h"

#include <algorithm>
#include <atomic>
#include <cstring>
#include <utility>

#include "platform/text.h"
#include "platform/units.h"
#include "runtimes/php/layout.h"
#include "runtimes/php/stack.h"

namespace gcpace::runtimes {
namespace {

using pacer::Kind;

// A collection walks only what its roots reach. This is for one that reaches a heap of objects.
constexpr double kMajorNsPerHeapByte = 0.5;
// PHP raises its threshold by a step after a collection that frees fewer values than this, and
// otherwise lowers it by one, down to the default.
constexpr int kWorthwhileCount = 100;

class Php final : public Adapter {
 public:
  bool bind(Library& library) override;
  // PHP resets its other hooks as it starts, and the JIT needs ours in place before it does.
  void prepare() override { next_after_start_up_ = std::exchange(*after_start_up_, on_start_up); }
  bool wake() override {
    std::atomic_ref(executor_globals_[kPhpLayout.vm_interrupt_offset]).store(1);
    return false;
  }
  // A new request of a server's clears the flag, and freed roots leave gaps in the buffer.
  void nudge() override { wake(); }
  void resume_in_child() override { wake(); }
  void look_around() override { wake(); }
  void ask_for_safe_point() override { wake(); }
  void ask_own_memory() override {
    owes_own_memory_ = true;
    wake();
  }
  [[nodiscard]] pacer::HeapSize heap_size() const override { return {page_bytes_, objects_bytes_}; }

 private:
  [[nodiscard]] bool matches_headers() const;
  static int on_start_up();
  static void on_interrupt(void* frame);
  static int on_collection();
  static void on_collection_end();
  void serve();
  void report_heap();
  [[nodiscard]] int count_for_threshold(int collected) const;

  char* executor_globals_ = nullptr;
  const void* modules_ = nullptr;
  const char* const* (*find_entry_)(const void* table, const char* key, size_t length) = nullptr;
  bool (*is_enabled_)() = nullptr;
  bool (*is_protected_)() = nullptr;
  void (*get_status_)(void*) = nullptr;
  void (*add_root_)(void*) = nullptr;
  const void* empty_array_ = nullptr;
  size_t (*heap_bytes_)(bool with_free_pages) = nullptr;
  std::atomic<bool> owes_own_memory_{false};
  std::atomic<int64_t> page_bytes_{0};
  std::atomic<int64_t> objects_bytes_{0};
  bool filled_ = false;         // The buffer may hold roots of ours.
  uint32_t own_threshold_ = 0;  // As PHP's own collections left it, or 0 if that is not known.
  std::optional<int64_t> live_before_own_bytes_;
  // PHP's hooks, and what each held before us.
  int (**after_start_up_)() = nullptr;
  int (*next_after_start_up_)() = nullptr;
  void (**interrupt_)(void*) = nullptr;
  void (*next_interrupt_)(void*) = nullptr;
  int (**collect_)() = nullptr;
  int (*next_collect_)() = nullptr;
};

constinit Php g_php;

bool Php::bind(Library& library) {
  if (!library.has("zend_interrupt_function")) return false;
  const auto refuse = [](std::string_view reason) {
    pacer::report_unpaced("php", "", reason);
    return false;
  };
  if (!library.came_with_program) return refuse("it was loaded after the program had started");
  if (kPhpLayout.version == nullptr)
    return refuse("gcpace was built without its headers (php-dev)");
  library.need_variable(modules_, "module_registry");
  library.need(find_entry_, "zend_hash_str_find");
  library.need_variable(executor_globals_, "executor_globals");
  library.need_variable(after_start_up_, "zend_post_startup_cb");
  library.need_variable(interrupt_, "zend_interrupt_function");
  library.need_variable(collect_, "gc_collect_cycles");
  library.need(is_enabled_, "gc_enabled");
  library.need(is_protected_, "gc_protected");
  library.need(get_status_, "zend_gc_get_status");
  library.need(add_root_, "gc_possible_root");
  library.need_variable(empty_array_, "zend_empty_array");
  library.need(heap_bytes_, "zend_memory_usage");
  return library.is_complete("php", "");
}

// The test that PHP applies to an extension: a module entry's layout is the same in every build.
bool Php::matches_headers() const {
  const char* const* core = find_entry_(modules_, "core", 4);
  return core != nullptr &&
         std::strcmp(*reinterpret_cast<const char* const*>(*core + kPhpLayout.build_id_offset),
                     kPhpLayout.build_id) == 0;
}

int Php::on_start_up() {
  Php& self = g_php;
  const int result = self.next_after_start_up_ != nullptr ? self.next_after_start_up_() : 0;
  if (!self.matches_headers()) {
    pacer::report_unpaced("php", "", "gcpace was built against the headers of another PHP");
    return result;
  }
  self.next_interrupt_ = std::exchange(*self.interrupt_, on_interrupt);
  self.next_collect_ = std::exchange(*self.collect_, on_collection);
  pacer::RuntimeTraits traits{"php", kPhpLayout.version};
  traits.major_ns_per_heap_byte = kMajorNsPerHeapByte;
  traits.never_loses_an_end = true;
  traits.own_memory = pacer::OwnMemory::kOnRequest;
  // PHP opens its extensions with RTLD_DEEPBIND, so they and their libraries bypass the hooks.
  if (platform::first_defining("get_module")) pacer::expect_unseen_bytes();
  if (pacer::attach(self, traits)) php::start_reading_stacks(self.executor_globals_);
  return result;
}

void Php::report_heap() {
  page_bytes_ = static_cast<int64_t>(heap_bytes_(true));
  objects_bytes_ = static_cast<int64_t>(heap_bytes_(false));
  pacer::report_heap(objects_bytes_);
}

void Php::serve() {
  report_heap();
  if (pacer::pending_kind() == Kind::kNone) return;
  const PhpRoots roots = php_count_roots(get_status_);
  if (!is_enabled_() || is_protected_()) {
    pacer::decline_request();
    return;
  }
  if (own_threshold_ == 0) own_threshold_ = roots.threshold;
  if (!std::exchange(filled_, true)) {
    pacer::report_own_progress(0, static_cast<double>(roots.count) / std::max(own_threshold_, 1U));
  }
  // The buffer's first place is not used, so this stops one short of collecting.
  for (uint32_t count = roots.count + 1; count < roots.threshold; ++count) {
    add_root_(php_harmless_root(empty_array_));
  }
}

void Php::on_interrupt(void* frame) {
  Php& self = g_php;
  if (pacer::is_attached(self)) {
    if (self.owes_own_memory_.exchange(false)) {
      pacer::report_own_memory(static_cast<int64_t>(self.heap_bytes_(true)));
    }
    self.serve();
    pacer::reach_safe_point();
  }
  if (self.next_interrupt_ != nullptr) self.next_interrupt_(frame);
}

// An early collection says nothing about the threshold, so PHP is told whichever count keeps that
// where it was. The program's own call gets the truth.
int Php::count_for_threshold(int collected) const {
  if (php_is_running(executor_globals_, "gc_collect_cycles")) return collected;
  return php_count_roots(get_status_).threshold >= own_threshold_ ? kWorthwhileCount : 0;
}

// One of PHP's own that freed nothing of ours may have reached little of the heap, so it is no
// guide to the pause of one that we ask for.
void Php::on_collection_end() {
  const std::optional<int64_t> before_bytes = g_php.live_before_own_bytes_;
  g_php.report_heap();
  pacer::end_collection(
      {.cpu_ns = {}, .brief = before_bytes && *before_bytes - pacer::live_bytes() < kMiB});
}

int Php::on_collection() {
  Php& self = g_php;
  if (!pacer::is_attached(self)) return self.next_collect_();
  const bool early = std::exchange(self.filled_, false);
  if (!early) self.own_threshold_ = 0;
  pacer::begin_collection(Kind::kMajor);
  self.live_before_own_bytes_ = early ? std::nullopt : std::optional(pacer::live_bytes());
  // A fatal error in a destructor jumps out of the collection, and a server lives on after it.
  const int collected =
      php_call_and_finish(self.executor_globals_, self.next_collect_, on_collection_end);
  return early ? self.count_for_threshold(collected) : collected;
}

}  // namespace

Adapter& php_adapter() { return g_php; }

}  // namespace gcpace::runtimes
