#include "runtimes/php/php.h"

#include <algorithm>
#include <array>
#include <atomic>
#include <utility>

#include "platform/libraries/lookups.h"
#include "platform/text.h"
#include "platform/units.h"
#include "runtimes/php/api.h"
#include "runtimes/php/bailout.h"
#include "runtimes/php/frames.h"
#include "runtimes/php/interpreters.h"
#include "runtimes/php/stack.h"

namespace gcpace::runtimes {
namespace {

using namespace php;  // NOLINT(google-build-using-namespace)
using pacer::Held;
using pacer::Kind;
using pacer::Locked;

// A collection walks only what its roots reach. This is for one that reaches a heap of arrays
// that lie in no order.
constexpr double kMajorNsPerHeapByte = 0.75;
// However small an object is, reaching it takes as long as this many more bytes.
constexpr int64_t kBytesPerObjectReached = 128;
// Tiny arrays, and objects with links all over the heap, take this many times as long.
constexpr double kWorstGuessFactor = 4;
// Apache's children shut PHP down in a signal handler, which may have interrupted the taking of the
// lock. Raising this delays such an exit.
constexpr int64_t kShutdownPatienceNs = 2 * kSecondNs;

class Php final : public Adapter {
 public:
  bool bind(Library& library) override;
  // PHP resets its other hooks as it starts, and the JIT needs ours in place before it does.
  void prepare() override {
    next_after_start_up_ = std::exchange(*api_.after_start_up, on_start_up);
  }
  void approach() override;
  bool wake() override;
  // Freed roots leave gaps in the buffer.
  void nudge() override { wake(); }
  void resume_in_child() override;
  void look_around() override { wake(); }
  void ask_for_safe_point() override { wake(); }
  void ask_own_memory() override {
    owes_own_memory_ = true;
    wake();
  }
  [[nodiscard]] pacer::HeapSize heap_size() const override;

 private:
  static int on_start_up();
  static int on_shutdown(int type, int module_number);
  static int on_request();
  static int on_request_end();
  static void on_interrupt(void* frame);
  static int on_collection();
  static void on_collection_end();
  void attach();
  [[nodiscard]] Interpreter* paced_interpreter() const;
  void interrupt(const Held& held, const Interpreter& interpreter) const;
  int64_t look_at_heap(Interpreter& interpreter) const;
  void serve(Interpreter& interpreter);
  Kind join_round(Interpreter& interpreter, bool early);

  // Written before PHP has started.
  Api api_;
  const Layout* layout_ = nullptr;
  std::array<char, 24> version_{};
  platform::LoadedObject library_;
  bool can_be_unloaded_ = false;
  int (**shutdown_)(int, int) = nullptr;
  std::atomic<bool> was_seen_starting_{false};
  std::atomic<bool> is_up_{false};  // With our hooks in place.

  std::atomic<bool> owes_own_memory_{false};
  std::atomic<bool> missed_wake_{false};      // No interpreter was in a request.
  std::atomic<int64_t> round_heap_bytes_{0};  // The heap for which the last request was allowed.

  // What PHP's hooks held before us.
  int (*next_after_start_up_)() = nullptr;
  int (*next_shutdown_)(int, int) = nullptr;
  int (*next_request_)() = nullptr;
  int (*next_request_end_)() = nullptr;
  void (*next_interrupt_)(void*) = nullptr;
  int (*next_collect_)() = nullptr;
};

constinit Php g_php;

bool Php::bind(Library& library) {
  if (!library.has("zend_interrupt_function") || is_up_) return false;
  library_ = library.object;
  can_be_unloaded_ = !library.came_with_program;
  return api_.bind(library, version_);
}

// A library that is loaded late shows itself by what it allocates as it starts. Only an empty hook
// is taken, so that a later call cannot put ours into the chain twice.
void Php::approach() {
  if (is_up_ || *api_.after_start_up != nullptr) return;
  if (!api_.has_started()) {
    prepare();
  } else if (!was_seen_starting_) {
    pacer::report_unpaced("php", text_in(version_), "it had started before gcpace found it");
  }
}

int Php::on_start_up() {
  Php& self = g_php;
  const int result = self.next_after_start_up_ != nullptr ? self.next_after_start_up_() : 0;
  if (result != 0) return result;
  self.was_seen_starting_ = true;
  self.layout_ = self.api_.recognize(text_in(self.version_));
  if (self.layout_ != nullptr) self.attach();
  return result;
}

void Php::attach() {
  if (!expect_interpreters(api_.is_threaded())) {
    pacer::report_unpaced("php", text_in(version_), "no key is left to follow its threads by");
    return;
  }
  pacer::RuntimeTraits traits{"php", text_in(version_)};
  traits.major_ns_per_heap_byte = kMajorNsPerHeapByte;
  traits.worst_guess_factor = kWorstGuessFactor;
  // One thread's destructor may block for good, while the others go on.
  traits.never_loses_an_end = !api_.is_threaded();
  traits.own_memory = pacer::OwnMemory::kOnRequest;
  if (!pacer::attach(*this, traits) && !pacer::is_attached(*this)) return;
  is_up_ = true;
  // Its heap can grow with no call to malloc and no collection, and so with no reading.
  platform::redirect_planned_calls_in(library_, "mmap");
  // Opcache replaces zend_post_shutdown_cb, and does not call what was there.
  shutdown_ = &field<int (*)(int, int)>(api_.core_module(), layout_->module_shutdown);
  next_shutdown_ = std::exchange(*shutdown_, on_shutdown);
  using Hook = int (*)();
  next_request_ = std::exchange(field<Hook>(api_.server, layout_->server_activate), on_request);
  next_request_end_ =
      std::exchange(field<Hook>(api_.server, layout_->server_deactivate), on_request_end);
  next_interrupt_ = std::exchange(*api_.interrupt, on_interrupt);
  next_collect_ = std::exchange(*api_.collect, on_collection);
  start_reading_stacks(*layout_, api_.server_name() == "cli");
}

// The library may now be unloaded, or be started again where it is. A server that is in a hurry
// does not wait for its threads' requests to end.
int Php::on_shutdown(int type, int module_number) {
  Php& self = g_php;
  if (const pacer::TriedLock lock(kShutdownPatienceNs); lock) {
    for_each_in_request(*lock, [](Interpreter& each) { each.globals = nullptr; });
    if (self.can_be_unloaded_) pacer::detach(self);
  }
  self.prepare();
  *self.shutdown_ = self.next_shutdown_;
  self.was_seen_starting_ = self.is_up_ = false;
  return self.next_shutdown_ != nullptr ? self.next_shutdown_(type, module_number) : 0;
}

// PHP has just cleared the interrupt flag.
int Php::on_request() {
  Php& self = g_php;
  if (Interpreter* interpreter = pacer::is_attached(self) ? enlist_interpreter() : nullptr) {
    interpreter->roots.forget_filling();
    const Locked held;
    interpreter->globals = self.api_.globals();
    interpreter->thread = pthread_self();
    interpreter->owes_collection = interpreter->is_disabled = false;
    interpreter->objects_bytes = interpreter->traced_bytes = 0;
    if (self.missed_wake_.exchange(false) || pacer::pending_kind() != Kind::kNone) {
      self.interrupt(held, *interpreter);
    }
  }
  return self.next_request_ != nullptr ? self.next_request_() : 0;
}

int Php::on_request_end() {
  if (Interpreter* interpreter = current_interpreter()) {
    const Locked held;
    interpreter->globals = nullptr;
  }
  return g_php.next_request_end_ != nullptr ? g_php.next_request_end_() : 0;
}

void Php::interrupt(const Held& /*held*/, const Interpreter& interpreter) const {
  std::atomic_ref(field<char>(interpreter.globals, layout_->vm_interrupt)).store(1);
}

bool Php::wake() {
  const Locked held;
  bool reached_any = false;
  for_each_in_request(held, [&](const Interpreter& each) {
    interrupt(held, each);
    reached_any = true;
  });
  missed_wake_ = !reached_any;
  return false;
}

void Php::resume_in_child() {
  forget_other_threads(Locked());
  if (pacer::wants_safe_point_in_child()) wake();
}

pacer::HeapSize Php::heap_size() const {
  const Locked held;
  pacer::HeapSize size{0, 0};
  for (const Interpreter* each = first_interpreter(held); each != nullptr; each = each->next) {
    size.resident_bytes += each->page_bytes;
    *size.objects_bytes += each->objects_bytes;
  }
  return size;
}

// This thread's, if it is in a request.
Interpreter* Php::paced_interpreter() const {
  Interpreter* interpreter = pacer::is_attached(*this) ? current_interpreter() : nullptr;
  return interpreter != nullptr && interpreter->globals != nullptr ? interpreter : nullptr;
}

// Interpreters pause apart, so the largest heap is what counts. Returns that.
int64_t Php::look_at_heap(Interpreter& interpreter) const {
  const Locked held;
  interpreter.page_bytes = static_cast<int64_t>(api_.heap_bytes(true));
  interpreter.objects_bytes = static_cast<int64_t>(api_.heap_bytes(false));
  // Handles are reused but never given up, so their number outlasts the objects.
  const int64_t objects = field<uint32_t>(api_.globals(), layout_->object_handles);
  interpreter.traced_bytes = interpreter.objects_bytes + std::min(objects * kBytesPerObjectReached,
                                                                  2 * interpreter.objects_bytes);
  interpreter.is_disabled = !api_.is_collector_enabled() || api_.is_collector_protected();
  int64_t largest_bytes = 0;
  for_each_in_request(held, [&](const Interpreter& each) {
    if (!each.is_disabled) largest_bytes = std::max(largest_bytes, each.traced_bytes);
  });
  return largest_bytes;
}

void Php::serve(Interpreter& interpreter) {
  const int64_t largest_bytes = look_at_heap(interpreter);
  pacer::HeapState state{largest_bytes};
  if (owes_own_memory_.exchange(false)) state.own_bytes = heap_size().resident_bytes;
  if (!interpreter.is_collecting && !interpreter.roots.is_filled()) {
    state.progress = {.major = interpreter.roots.progress(api_, *layout_)};
  }
  const pacer::Order order = pacer::take_order(state);
  if (interpreter.is_collecting) return;
  if (interpreter.is_disabled) {
    if (order && largest_bytes == 0) pacer::decline_order();
    return;
  }
  if (order) round_heap_bytes_ = largest_bytes;
  // A heap that owes a collection may be larger than any that was known when the request was
  // served.
  const int64_t most_bytes = std::max(round_heap_bytes_.load(), order.affordable_heap_bytes);
  if (order || (interpreter.owes_collection && interpreter.traced_bytes <= most_bytes)) {
    interpreter.roots.fill(api_, *layout_);
  }
}

void Php::on_interrupt(void* frame) {
  Php& self = g_php;
  if (Interpreter* interpreter = self.paced_interpreter()) {
    self.serve(*interpreter);
    pacer::reach_safe_point();
  }
  if (self.next_interrupt_ != nullptr) self.next_interrupt_(frame);
}

// One interpreter's collection leaves the others' garbage, so beside others it is only a minor. The
// first to answer a request serves it, and the rest then owe a collection.
Kind Php::join_round(Interpreter& interpreter, bool early) {
  const Locked held;
  interpreter.is_collecting = true;
  interpreter.owes_collection = false;
  const bool serves = early && pacer::pending_kind() != Kind::kNone;
  bool is_alone = true;
  for_each_in_request(held, [&](Interpreter& other) {
    if (&other == &interpreter) return;
    is_alone = false;
    if (!serves || other.is_collecting) return;
    other.owes_collection = true;
    interrupt(held, other);
  });
  return serves || is_alone ? Kind::kMajor : Kind::kMinor;
}

// One of PHP's own that freed nothing of ours may have reached little of the heap, so it is no
// guide to the pause of one that we ask for.
void Php::on_collection_end() {
  Interpreter& interpreter = *current_interpreter();
  const std::optional<int64_t> before_bytes = interpreter.live_before_own_bytes;
  const int64_t heap_bytes = g_php.look_at_heap(interpreter);
  interpreter.is_collecting = false;
  pacer::end_collection({.brief = before_bytes && *before_bytes - pacer::live_bytes() < kMiB,
                         .heap_bytes = heap_bytes});
}

int Php::on_collection() {
  Php& self = g_php;
  Interpreter* interpreter = self.paced_interpreter();
  void* globals = interpreter != nullptr ? interpreter->globals.load() : nullptr;
  if (globals == nullptr || interpreter->is_collecting) return self.next_collect_();
  const Layout& layout = *self.layout_;
  const bool early = interpreter->roots.begin_collection();
  pacer::begin_collection(self.join_round(*interpreter, early));
  interpreter->live_before_own_bytes = early ? std::nullopt : std::optional(pacer::live_bytes());
  // A fatal error in a destructor jumps out of the collection, and a server lives on after it.
  const int collected = php_call_and_finish(&field<void*>(globals, layout.bailout),
                                            self.next_collect_, on_collection_end);
  // The program's own call gets the truth.
  if (!early || is_in_built_in(layout, globals, "gc_collect_cycles")) return collected;
  return interpreter->roots.count_for_threshold(self.api_, layout);
}

}  // namespace

Adapter& php_adapter() { return g_php; }

}  // namespace gcpace::runtimes
