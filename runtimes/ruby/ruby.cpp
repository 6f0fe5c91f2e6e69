#include "runtimes/ruby/ruby.h"

#include <pthread.h>

#include <algorithm>
#include <atomic>
#include <utility>

#include "platform/clock.h"
#include "platform/text.h"
#include "platform/units.h"
#include "runtimes/ruby/api.h"
#include "runtimes/ruby/collector.h"
#include "runtimes/ruby/ractors.h"
#include "runtimes/ruby/stack.h"

namespace gcpace::runtimes {
namespace {

using namespace cruby;  // NOLINT(google-build-using-namespace)
using pacer::Kind;

constexpr int kOldestMinorVersion = 1;
constexpr int kNewestMinorVersion = 3;

// An incremental major of Ruby's must end before we can collect. Each visit gives it one part in
// this many of the pause budget.
constexpr int64_t kMarkingShare = 4;

class CRuby final : public Adapter {
 public:
  bool bind(Library& library) override;
  void prepare() override { pacer::share_arenas(); }
  void approach() override {
    if (!ended_ && *rb.complex_class != 0 && rb.ruby_thread_has_gvl_p() != 0) {
      post<visit>();
    }
  }
  bool wake() override {
    post<visit>();
    return false;
  }
  void nudge() override {
    if (waits_for_marking_) wake();
  }
  void look_around() override {
    looking_around_ = true;
    wake();
  }
  void ask_own_memory() override {
    owes_own_memory_ = true;
    wake();
  }
  void ask_for_safe_point() override { wake(); }
  [[nodiscard]] pacer::HeapSize heap_size() const override { return {page_bytes_, objects_bytes_}; }
  void resume_in_child() override { wake(); }

 private:
  enum class Open : uint8_t { kNone, kRubys, kOursToCome, kOurs };

  template <void (*kJob)(void*)>
  static void post();
  static void visit(void* unused);
  static void after_finalizers(void* unused);
  static void on_new_object(uint32_t event, Value data, Value self, Id method, Value owner);
  static void on_mark(void* unused);
  static void on_exit(Value unused);
  void set_up();
  void serve();
  bool await_new_object();
  void collect(const gcpace_request& request);
  void close_collection();
  void look_at_heap();
  int64_t take_unaccounted_ns();

  const char* version_ = nullptr;
  int minor_version_ = 0;
  std::atomic<bool> ended_{false};
  std::atomic<bool> owes_own_memory_{false};
  std::atomic<bool> looking_around_{true};
  std::atomic<bool> waits_for_marking_{false};
  std::atomic<int64_t> page_bytes_{0};
  std::atomic<int64_t> objects_bytes_{0};

  // These need the GVL. Ractors can run jobs side by side, so one at a time takes `busy_`.
  std::atomic<bool> busy_{false};
  std::atomic<Open> open_{Open::kNone};
  bool awaits_object_ = false;
  bool made_object_ = false;  // Since the last visit.
  Value sentinel_ = 0;
  Value nil_ = 0;
  Value major_by_ = 0;
  Value time_ = 0;
  size_t seen_count_ = 0;
  size_t our_long_major_ = 0;  // The number of one that we caused, and left to Ruby to finish.
  int64_t accounted_gc_ms_ = 0;
  int64_t earlier_cpu_ns_ = 0;  // Ruby's own, from before our collection.
  int64_t tuned_bytes_ = 0;
  int64_t earlier_objects_ = 0;  // All that had been made by the last collection.
  // When we last began to collect. Ruby may mark much of the heap before it comes to the sentinel.
  pthread_t began_thread_{};
  int64_t began_cpu_ns_ = 0;
};

constinit CRuby g_cruby;

bool CRuby::bind(Library& library) {
  const int* api_version = nullptr;
  if (!library.has("ruby_api_version")) return false;
  library.need_variable(api_version, "ruby_api_version");
  library.need_variable(version_, "ruby_version");
  if (!library.is_complete("ruby", "")) return false;
  if (api_version[0] != 3 || api_version[1] < kOldestMinorVersion ||
      api_version[1] > kNewestMinorVersion) {
    pacer::report_unpaced("ruby", version_, "only 3.1 to 3.3 are known");
    return false;
  }
  rb.bind(library);
  bind_stack_reader(library);
  minor_version_ = api_version[1];
  return library.is_complete("ruby", version_);
}

// Lock-free in every version.
template <void (*kJob)(void*)>
void CRuby::post() {
  if (rb.preregister_job == nullptr) {
    rb.register_job_once(0, kJob, nullptr);
    return;
  }
  const unsigned handle = rb.preregister_job(0, kJob, nullptr);
  if (handle != UINT32_MAX) rb.trigger_job(handle);
}

void CRuby::visit(void* /*unused*/) {
  CRuby& self = g_cruby;
  if (self.ended_ || self.busy_.exchange(true)) return;
  int failed = 0;
  rb.rb_protect(
      [](Value /*unused*/) {
        g_cruby.serve();
        return kFalse;
      },
      0, &failed);
  self.busy_ = false;
}

void CRuby::set_up() {
  mark_main_ractor();
  nil_ = rb.rb_hash_lookup(rb.rb_hash_new(), kFalse);
  major_by_ = rb.symbol("major_by");
  rb.rb_gc_latest_gc_info(major_by_);  // Its first call allocates, which a mark function must not.
  seen_count_ = rb.rb_gc_count();
  time_ = rb.symbol("time");
  take_unaccounted_ns();
  rb.rb_set_end_proc(on_exit, kFalse);
  // It has no write barrier, so minor collections mark it too. It has no class, so the program
  // cannot find it.
  rb.rb_gc_register_address(&sentinel_);
  sentinel_ = rb.rb_data_object_wrap(0, this, on_mark, nullptr);

  // Up to 3.2, a slot in the queue is claimed before it is filled, and starts out uninitialised. If
  // another thread posts while the queue is run, Ruby can call what the slot held before.
  constexpr int kPrimedSlots = 16;
  for (int slot = 0; rb.preregister_job == nullptr && slot < kPrimedSlots; ++slot) {
    rb.register_job(0, visit, nullptr);
  }
}

// False if there is no need to wait. With several Ractors, another could collect at any moment.
bool CRuby::await_new_object() {
  const int32_t reason = pacer::pending_request().reason;
  if (!may_add_hooks() || reason == GCPACE_REASON_QUIET_POINT) return false;
  // A worker that only sleeps makes no object. With no finalizer, none of its code can run early.
  if (reason == GCPACE_REASON_IDLE && !awaits_object_ && !may_have_finalizers()) return false;
  if (!std::exchange(awaits_object_, true)) {
    rb.rb_add_event_hook(on_new_object, kNewObjectEvent, kFalse);
  }
  return true;
}

// It goes at once: such a hook slows every allocation, and crashes a Ractor that starts under it.
void CRuby::on_new_object(uint32_t /*event*/, Value /*data*/, Value /*self*/, Id /*method*/,
                          Value /*owner*/) {
  CRuby& self = g_cruby;
  rb.rb_remove_event_hook(on_new_object);
  self.awaits_object_ = false;
  self.made_object_ = true;
  if (!self.ended_) post<visit>();
}

// Inside a collection, so nothing may allocate an object. ObjectSpace tools call it too.
void CRuby::on_mark(void* /*unused*/) {
  CRuby& self = g_cruby;
  keep_readers_from_collection();
  const size_t count = rb.rb_gc_count();
  if (count == self.seen_count_ || !pacer::is_attached(self)) return;
  self.seen_count_ = count;
  if (self.open_ == Open::kOurs) return;
  // C code can cause several collections with no chance for a job in between.
  if (self.open_ == Open::kRubys) pacer::end_collection({self.take_unaccounted_ns(), true});
  // Ours begin here too, because Ruby may turn a minor into a major.
  const bool major = rb.rb_gc_latest_gc_info(self.major_by_) != self.nil_;
  pacer::begin_collection(major ? Kind::kMajor : Kind::kMinor);
  self.open_ = self.open_ == Open::kOursToCome ? Open::kOurs : Open::kRubys;
  if (self.open_ == Open::kRubys) {
    post<visit>();
  } else {
    pacer::add_collection_cpu(platform::thread_cpu_ns() - self.began_cpu_ns_);
  }
}

// Ruby marks and sweeps in steps between the program's work, so only its own clock has the cost.
int64_t CRuby::take_unaccounted_ns() {
  const auto gc_ms = static_cast<int64_t>(rb.rb_gc_stat(time_));
  return (gc_ms - std::exchange(accounted_gc_ms_, gc_ms)) * kMillisecondNs;
}

void CRuby::look_at_heap() {
  const pacer::HeapSize heap = measure_heap(minor_version_);
  page_bytes_ = heap.resident_bytes;
  objects_bytes_ = heap.objects_bytes;
}

void CRuby::close_collection() {
  const Open open = open_.exchange(Open::kNone);
  if (open == Open::kNone) return;
  const int64_t cost_ns = take_unaccounted_ns();
  earlier_objects_ = rb.gc_stat("total_allocated_objects");
  // While Ruby sees the bytes, it gets to them first. When we had to ask, it has not seen them.
  if (open != Open::kRubys || rb.rb_gc_count() == our_long_major_) {
    pacer::report_own_limit(tuned_bytes_);
  } else if (was_caused_by_malloc()) {
    pacer::report_own_limit(std::max(tuned_bytes_, default_limit_bytes()));
  }
  pacer::report_heap(heap_bytes());
  // One of Ruby's own may have only begun to mark, which says nothing of a whole one's pause.
  if (open == Open::kRubys) {
    pacer::end_collection({.cpu_ns = cost_ns, .frees_late = true, .pause_ns = 0});
    return;
  }
  // Ruby may have run other threads before the finalizers, so this is not wall time.
  const int64_t pause_ns =
      began_thread_ == pthread_self() ? platform::thread_cpu_ns() - began_cpu_ns_ : 0;
  // If the finalizers' job was in the queue already, it comes after ours.
  pacer::end_collection({.cpu_ns = {},
                         .frees_late = rb.gc_stat("heap_final_slots") > 0,
                         .pause_ns = pause_ns,
                         .earlier_cpu_ns = std::exchange(earlier_cpu_ns_, 0)});
}

void CRuby::serve() {
  const bool made_object = std::exchange(made_object_, false);
  if (!pacer::has_runtime()) {
    if (sentinel_ == 0) set_up();
    pacer::RuntimeTraits traits{"ruby", version_};
    traits.has_generations = true;
    traits.major_ns_per_heap_byte = kMajorNsPerByte;
    traits.own_memory = pacer::OwnMemory::kOnRequest;
    traits.own_limit_bytes = tuned_bytes_ = tuned_limit_bytes();
    if (pacer::attach(*this, traits)) start_reading_stacks();
  }
  if (!pacer::is_attached(*this)) return;
  if (open_ == Open::kRubys) {
    if (tuned_bytes_ == 0 && pacer::may_hasten_own_collection()) finish_short_major(kMarkingShare);
    close_collection();
  }
  if (looking_around_.exchange(false)) look_for_unseen_bytes("Init_ffi_c");
  look_at_heap();
  pacer::reach_safe_point();
  if (owes_own_memory_.exchange(false)) pacer::report_own_memory(page_bytes_);
  if (pacer::pending_kind() == Kind::kNone || open_ != Open::kNone) return;
  if (!made_object && await_new_object()) return;

  const int64_t start_ns = platform::monotonic_ns();
  waits_for_marking_ = !mark_for(pacer::max_pause_ns() / kMarkingShare);
  if (waits_for_marking_) return;
  if (!finish_collection()) return pacer::decline_request();
  report_own_progress(earlier_objects_);
  pacer::report_heap(heap_bytes());
  const gcpace_request request = pacer::pending_request();
  if (request.kind != GCPACE_NONE) collect(request);
  pacer::note_pause(platform::monotonic_ns() - start_ns);
}

void CRuby::collect(const gcpace_request& request) {
  // The queue runs last in, first out, so this comes after the finalizers that Ruby will post.
  post<after_finalizers>();
  earlier_cpu_ns_ += take_unaccounted_ns();
  open_ = Open::kOursToCome;
  began_thread_ = pthread_self();
  began_cpu_ns_ = platform::thread_cpu_ns();
  if (request.kind == GCPACE_MINOR) {
    if (!collect_minor()) {
      waits_for_marking_ = true;
      our_long_major_ = rb.rb_gc_count();
      open_ = open_ == Open::kOurs ? Open::kRubys : Open::kNone;
      return;
    }
  } else if (request.compact != 0) {
    compact();
  } else {
    rb.rb_gc();
  }
  Open not_begun = Open::kOursToCome;
  if (open_.compare_exchange_strong(not_begun, Open::kNone)) pacer::decline_request();
}

void CRuby::after_finalizers(void* /*unused*/) {
  // From 3.3 jobs run in a fixed order, and one that is posted by another waits for the next round.
  static constinit std::atomic<bool> waited{false};
  if (rb.preregister_job != nullptr && !waited.exchange(true)) {
    post<after_finalizers>();
    return;
  }
  waited = false;
  if (g_cruby.open_ == Open::kOurs) g_cruby.close_collection();
  post<visit>();
}

// Registered before the program's own at_exit blocks, so it runs after them.
void CRuby::on_exit(Value /*unused*/) {
  g_cruby.close_collection();
  g_cruby.look_at_heap();
  g_cruby.ended_ = true;
  if (pacer::is_attached(g_cruby)) {
    pacer::note_shutdown();
    stop_reading_stacks();
  }
  pacer::detach(g_cruby);
}

}  // namespace

Adapter& ruby_adapter() { return g_cruby; }

}  // namespace gcpace::runtimes
