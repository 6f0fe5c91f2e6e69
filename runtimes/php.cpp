// PHP without thread safety, of the build whose headers gcpace was compiled against. A request sets
// the VM's interrupt flag, and the interrupt collects cycles.
#include <atomic>
#include <cstring>
#include <utility>

#include "platform/text.h"
#include "runtimes/adapter.h"
#include "runtimes/php_layout.h"

namespace gcpace::runtimes {
namespace {

using pacer::Kind;

class Php final : public Adapter {
 public:
  bool bind(Library& library) override;
  // PHP resets its other hooks as it starts, and the JIT needs ours in place before it does.
  void prepare() override { next_after_start_up_ = std::exchange(*after_start_up_, on_start_up); }
  bool wake() override {
    std::atomic_ref(executor_globals_[kPhpLayout.vm_interrupt_offset]).store(1);
    return false;
  }
  void resume_in_child() override { wake(); }
  void look_around() override { wake(); }

 private:
  [[nodiscard]] bool matches_headers() const;
  static int on_start_up();
  static void on_interrupt(void* frame);
  static int on_collection();

  char* executor_globals_ = nullptr;
  const void* modules_ = nullptr;
  const char* const* (*find_entry_)(const void* table, const char* key, size_t length) = nullptr;
  bool (*is_enabled_)() = nullptr;
  bool (*is_protected_)() = nullptr;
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
  pacer::attach(self, {"php", kPhpLayout.version});
  return result;
}

void Php::on_interrupt(void* frame) {
  Php& self = g_php;
  if (pacer::is_attached(self) && pacer::pending_kind() != Kind::kNone) {
    // gc_collect_cycles() ignores gc_disable().
    if (!self.is_enabled_() || self.is_protected_()) {
      pacer::decline_request();
    } else {
      (*self.collect_)();
    }
  }
  if (pacer::is_attached(self)) pacer::reach_safe_point();
  if (self.next_interrupt_ != nullptr) self.next_interrupt_(frame);
}

int Php::on_collection() {
  if (!pacer::is_attached(g_php)) return g_php.next_collect_();
  pacer::begin_collection(Kind::kMajor);
  const int collected = g_php.next_collect_();
  pacer::end_collection();
  return collected;
}

}  // namespace

Adapter& php_adapter() { return g_php; }

}  // namespace gcpace::runtimes
