// CRuby 3.1 to 3.3. A request becomes a postponed job.
//
// Ruby's own collections are seen through an object whose mark function each of them calls. GC
// trace events would do too, but any such hook puts every allocation on Ruby's slow path.
#include <atomic>

#include "platform/text.h"
#include "runtimes/cruby_api.h"

namespace gcpace::runtimes {
namespace {

using namespace cruby;  // NOLINT(google-build-using-namespace)
using pacer::Kind;

constexpr int kOldestMinorVersion = 1;
constexpr int kNewestMinorVersion = 3;

class CRuby final : public Adapter {
 public:
  bool bind(Library& library) override;
  void approach() override {
    if (!ended_ && *rb.complex_class != 0 && rb.ruby_thread_has_gvl_p() != 0) {
      post<visit>();
    }
  }
  bool wake() override {
    post<visit>();
    return false;
  }
  void look_around() override {
    looking_around_ = true;
    wake();
  }
  void resume_in_child() override { wake(); }

 private:
  enum class Open : uint8_t { kNone, kRubys, kOursToCome, kOurs };

  template <void (*kJob)(void*)>
  static void post();
  static void visit(void* unused);
  static void after_finalizers(void* unused);
  static void on_mark(void* unused);
  static void on_exit(Value unused);
  void set_up();
  void serve();
  void close_collection();
  static void collect_minor();
  static void compact();

  const char* version_ = nullptr;
  std::atomic<bool> ended_{false};
  std::atomic<bool> looking_around_{true};

  // These need the GVL. Ractors can run jobs side by side, so one at a time takes `busy_`.
  std::atomic<bool> busy_{false};
  std::atomic<Open> open_{Open::kNone};
  Value sentinel_ = 0;
  Value nil_ = 0;
  Value major_by_ = 0;
  size_t seen_count_ = 0;
  int64_t accounted_gc_ms_ = 0;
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
  nil_ = rb.rb_hash_lookup(rb.rb_hash_new(), kFalse);
  major_by_ = rb.symbol("major_by");
  rb.rb_gc_latest_gc_info(major_by_);  // Its first call allocates, which a mark function must not.
  seen_count_ = rb.rb_gc_count();
  accounted_gc_ms_ = rb.gc_stat("time");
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

// Inside a collection, so nothing may allocate an object. ObjectSpace tools call it too.
void CRuby::on_mark(void* /*unused*/) {
  CRuby& self = g_cruby;
  const size_t count = rb.rb_gc_count();
  if (count == self.seen_count_ || !pacer::is_attached(self)) return;
  self.seen_count_ = count;
  if (self.open_ == Open::kOurs) return;
  // C code can cause several collections with no chance for a job in between. The last one of them
  // is charged for all.
  if (self.open_ == Open::kRubys) pacer::end_collection({0, true});
  // Ours begin here too, because Ruby may turn a minor into a major.
  const bool major = rb.rb_gc_latest_gc_info(self.major_by_) != self.nil_;
  pacer::begin_collection(major ? Kind::kMajor : Kind::kMinor);
  self.open_ = self.open_ == Open::kOursToCome ? Open::kOurs : Open::kRubys;
  if (self.open_ == Open::kRubys) post<visit>();
}

// Ruby marks and sweeps in steps between the program's work, so only its own clock has the cost.
void CRuby::close_collection() {
  const Open open = open_.exchange(Open::kNone);
  if (open == Open::kNone) return;
  const int64_t gc_ms = rb.gc_stat("time");
  const int64_t cost_ns = (gc_ms - accounted_gc_ms_) * kMillisecondNs;
  accounted_gc_ms_ = gc_ms;
  pacer::end_collection(open == Open::kRubys ? pacer::CollectionEnd{cost_ns, true}
                                             : pacer::CollectionEnd{});
}

void CRuby::serve() {
  if (!pacer::has_runtime()) {
    if (sentinel_ == 0) set_up();
    pacer::RuntimeTraits traits{"ruby", version_};
    traits.has_generations = true;
    pacer::attach(*this, traits);
  }
  if (!pacer::is_attached(*this)) return;
  if (open_ == Open::kRubys) close_collection();
  if (looking_around_.exchange(false)) look_for_ffi("Init_ffi_c");
  pacer::reach_safe_point();
  if (pacer::pending_kind() == Kind::kNone || open_ != Open::kNone) return;

  // GC.disable has no getter. This also finishes a lazy sweep.
  if (rb.rb_gc_disable() != kFalse) {
    pacer::decline_request();
    return;
  }
  rb.rb_gc_enable();
  const gcpace_request request = pacer::pending_request();
  if (request.kind == GCPACE_NONE) return;

  // The queue runs last in, first out, so this comes after the finalizers that Ruby will post.
  post<after_finalizers>();
  const int64_t unaccounted_ms = rb.gc_stat("time") - accounted_gc_ms_;
  open_ = Open::kOursToCome;
  if (request.kind == GCPACE_MINOR) {
    collect_minor();
  } else if (request.compact != 0) {
    compact();
  } else {
    rb.rb_gc();
  }
  Open not_begun = Open::kOursToCome;
  if (open_.compare_exchange_strong(not_begun, Open::kNone)) {
    pacer::decline_request();
  } else {
    pacer::add_collection_cpu(unaccounted_ms * kMillisecondNs);
  }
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

// Ruby discards an exception that leaves a postponed job. If the job called GC.start, that could be
// another thread's Timeout or Thread#kill, so collections go through C functions alone.
void CRuby::collect_minor() {
  // The C API has no minor collection, but an allocation past Ruby's own malloc limit causes one.
  const int64_t ballast_bytes = std::max<int64_t>(
      rb.gc_stat("malloc_increase_bytes_limit") - rb.gc_stat("malloc_increase_bytes"), 0);
  rb.rb_gc_adjust_memory_usage(ballast_bytes);
  rb.ruby_xfree(rb.ruby_xmalloc(1));
  rb.rb_gc_adjust_memory_usage(-ballast_bytes);
  rb.rb_gc_disable();  // Sweeps now.
  rb.rb_gc_enable();
}

void CRuby::compact() {
  const auto run = [](Value /*unused*/) {
    return rb.rb_funcallv(*rb.gc_module, rb.rb_intern("compact"), 0, nullptr);
  };
  const int64_t moved_before = rb.gc_stat("total_moved_objects");
  int failed = 1;
  // Only a method compacts, and calling one is safe only with no other thread.
  if (rb.rb_thread_alone() != 0) rb.rb_protect(run, 0, &failed);
  if (failed != 0) rb.rb_gc();
  pacer::report_compaction(rb.gc_stat("total_moved_objects") - moved_before);
}

// Registered before the program's own at_exit blocks, so it runs after them.
void CRuby::on_exit(Value /*unused*/) {
  g_cruby.close_collection();
  g_cruby.ended_ = true;
  if (pacer::is_attached(g_cruby)) pacer::note_shutdown();
  pacer::detach(g_cruby);
}

}  // namespace

Adapter& cruby_adapter() { return g_cruby; }

}  // namespace gcpace::runtimes
