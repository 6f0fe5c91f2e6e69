#include "runtimes/ruby/ruby.h"

#include <atomic>
#include <utility>

#include "platform/clock.h"
#include "runtimes/ruby/api.h"
#include "runtimes/ruby/collector.h"
#include "runtimes/ruby/forks.h"
#include "runtimes/ruby/heap.h"
#include "runtimes/ruby/internals/config.h"
#include "runtimes/ruby/internals/hooks.h"
#include "runtimes/ruby/internals/threads.h"
#include "runtimes/ruby/ractors.h"
#include "runtimes/ruby/release.h"
#include "runtimes/ruby/stack.h"
#include "runtimes/ruby/statistics.h"
#include "runtimes/ruby/watcher.h"

namespace gcpace::runtimes {
namespace {

using namespace cruby;  // NOLINT(google-build-using-namespace)
using pacer::Kind;

// An incremental major of Ruby's must end before we can collect. Each visit gives it one part in
// this many of the pause budget.
constexpr int64_t kMarkingShare = 4;

class CRuby final : public Adapter {
 public:
  bool bind(Library& library) override;
  void prepare() override { pacer::share_arenas(); }
  void approach() override {
    if (!ended_ && *rb.complex_class != 0 && may_post_job() && rb.ruby_thread_has_gvl_p() != 0) {
      post<visit>();
    }
  }
  bool wake() override {
    const bool may_post = may_post_job();
    owes_visit_ = !may_post;
    if (may_post) post<visit>();
    return !may_post;
  }
  void serve_on_helper() override { pacer::remind_runtime(); }
  void nudge() override {
    if (waits_for_marking_ || owes_visit_) wake();
  }
  void look_around() override { wake(); }
  void ask_own_memory() override {
    owes_own_memory_ = true;
    wake();
  }
  void ask_for_safe_point() override { wake(); }
  [[nodiscard]] pacer::HeapSize heap_size() const override {
    return {page_bytes_, objects_bytes_.load()};
  }
  void resume_in_child() override {
    if (pacer::wants_safe_point_in_child()) wake();
  }

 private:
  template <void (*kJob)(void*)>
  static void post();
  static void visit(void* unused);
  static void after_finalizers(void* unused);
  static void on_new_object(uint32_t event, Value data, Value self, Id method, Value owner);
  static void on_exit(Value unused);
  void set_up();
  void attach();
  void serve();
  bool await_new_object();
  bool make_way(bool made_object);
  void collect(const pacer::Order& order);
  void look_at_heap();

  std::atomic<bool> ended_{false};
  std::atomic<bool> owes_visit_{false};
  std::atomic<bool> owes_own_memory_{false};
  std::atomic<bool> waits_for_marking_{false};
  std::atomic<int64_t> page_bytes_{0};
  std::atomic<int64_t> objects_bytes_{0};

  // These need the GVL. Ractors can run jobs side by side, so one at a time takes `busy_`.
  std::atomic<bool> busy_{false};
  bool is_set_up_ = false;
  bool awaits_object_ = false;
  bool made_object_ = false;  // Since the last visit.
};

constinit CRuby g_cruby;

bool CRuby::bind(Library& library) {
  if (!library.has("ruby_api_version") || !read_version(library)) return false;
  rb.bind(library);
  bind_thread_context(library);
  bind_stack_reader(library);
  return library.is_complete("ruby", version());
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
  learn_statistics(is_at_least(3, 4));
  ended_ = !read_collector();
  if (ended_) return;
  read_tuning();
  find_config();
  reserve_hook(on_new_object);
  prepare_minors();
  rb.rb_set_end_proc(on_exit, kFalse);
  start_watching(*this, post<visit>);
  watch_forks(*this);

  // Up to 3.2, a slot in the queue is claimed before it is filled, and starts out uninitialised. If
  // another thread posts while the queue is run, Ruby can call what the slot held before.
  constexpr int kPrimedSlots = 16;
  for (int slot = 0; rb.preregister_job == nullptr && slot < kPrimedSlots; ++slot) {
    rb.register_job(0, visit, nullptr);
  }
}

void CRuby::attach() {
  if (!is_set_up_ && awaits_config()) return;
  if (!std::exchange(is_set_up_, true)) set_up();
  if (ended_) return;
  pacer::RuntimeTraits traits{"ruby", version()};
  traits.is_untested = !is_tested();
  traits.has_generations = has_generations();
  traits.major_ns_per_heap_byte = major_ns_per_byte();
  if (has(Stat::kPages) || is_like_mmtk()) traits.own_memory = pacer::OwnMemory::kOnRequest;
  traits.paces_heap = has(Stat::kPages);
  traits.own_limit_bytes = tuned_limit_bytes();
  if (pacer::attach(*this, traits) && is_tested()) start_reading_stacks();
}

// False if there is no need to wait. With several Ractors, another could collect at any moment.
bool CRuby::await_new_object() {
  const pacer::Reason reason = pacer::current_order().reason;
  if (!may_add_hooks() || reason == pacer::Reason::kQuietPoint || reason == pacer::Reason::kFork) {
    return false;
  }
  // A worker that only sleeps makes no object. With no finalizer, none of its code can run early.
  if (reason == pacer::Reason::kIdle && !awaits_object_ && !may_have_finalizers()) return false;
  if (!std::exchange(awaits_object_, true)) add_hook(on_new_object, kNewObjectEvent);
  return true;
}

// It goes at once: such a hook slows every allocation, and crashes a Ractor that starts under it.
void CRuby::on_new_object(uint32_t /*event*/, Value /*data*/, Value /*self*/, Id /*method*/,
                          Value /*owner*/) {
  CRuby& self = g_cruby;
  note_this_ractor();
  remove_hook(on_new_object);
  self.awaits_object_ = false;
  self.made_object_ = true;
  if (!self.ended_) post<visit>();
}

void CRuby::look_at_heap() {
  const pacer::HeapSize heap = measure_heap();
  page_bytes_ = heap.resident_bytes;
  objects_bytes_ = heap.objects_bytes.value_or(0);
}

// False if the request must wait.
bool CRuby::make_way(bool made_object) {
  const Preparation counted;
  if (!made_object && await_new_object()) return false;
  waits_for_marking_ = !mark_for(pacer::current_order().max_pause_ns / kMarkingShare);
  return !waits_for_marking_;
}

void CRuby::serve() {
  const bool made_object = std::exchange(made_object_, false);
  if (!pacer::has_runtime()) attach();
  if (!pacer::is_attached(*this)) return;
  note_this_ractor();
  if (open_collection() == Open::kRubys) {
    if (tuned_limit_bytes() == 0 && pacer::current_order().may_hasten_own) {
      finish_short_major(kMarkingShare);
    }
    close_collection();
  }
  report_missed_collections();
  look_at_heap();
  pacer::reach_safe_point();
  if (owes_own_memory_.exchange(false)) pacer::take_order({.own_bytes = page_bytes_});
  if (pacer::pending_kind() == Kind::kNone || open_collection() != Open::kNone) return;

  const int64_t start_ns = platform::monotonic_ns();
  if (!make_way(made_object)) return;
  if (!finish_collection()) return pacer::decline_order();
  pacer::Order order = pacer::take_order({.heap_bytes = heap_bytes(), .progress = own_progress()});
  if (order.kind == Kind::kMajor && !allows_majors()) {
    order = pacer::take_order({.forbids_majors = "GC.config had rgengc_allow_full_mark: false"});
  }
  if (order) collect(order);
  pacer::note_pause(platform::monotonic_ns() - start_ns);
}

void CRuby::collect(const pacer::Order& order) {
  // The queue runs last in, first out, so this comes after the finalizers that Ruby will post.
  post<after_finalizers>();
  if (!expect_our_collection(order.kind)) return;
  if (order.kind == Kind::kMinor && has_generations()) {
    if (!collect_minor()) {
      waits_for_marking_ = true;
      leave_collection_to_ruby();
      return;
    }
  } else if (order.compacts) {
    note_moved_objects(compact());
  } else {
    rb.rb_gc();
  }
  if (order.shrinks && order.kind == Kind::kMajor && !shrink_heap(order)) note_unfinished();
  if (!confirm_our_collection()) pacer::decline_order();
}

void CRuby::after_finalizers(void* /*unused*/) {
  // From 3.3 jobs run in a fixed order, and one that is posted by another waits for the next round.
  static constinit std::atomic<bool> waited{false};
  if (rb.preregister_job != nullptr && !waited.exchange(true)) {
    post<after_finalizers>();
    return;
  }
  waited = false;
  g_cruby.look_at_heap();
  if (open_collection() == Open::kOurs) close_collection();
  post<visit>();
}

// Registered before the program's own at_exit blocks, so it runs after them.
void CRuby::on_exit(Value /*unused*/) {
  close_collection();
  if (pacer::is_attached(g_cruby)) report_missed_collections();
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
