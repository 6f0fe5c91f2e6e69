#include "runtimes/mmtk/mmtk.h"

#include <atomic>
#include <utility>

#include "api/mmtk_function.h"
#include "api/mmtk_hook.h"
#include "platform/errno_guard.h"
#include "platform/libraries/linkage.h"
#include "platform/text.h"
#include "platform/units.h"
#include "runtimes/mmtk/handles.h"

namespace gcpace::runtimes {
namespace {

// Bindings differ in what follows the first parameter, so all that registers can hold is passed on.
using Word = uintptr_t;
using Export = Word (*)(Word, Word, Word, Word, Word, Word);

// A thread adds to the shared count of objects this often. Lowering it slows threads that allocate
// side by side.
constexpr Word kBatchBytes = 32 * kKiB;

class Mmtk final : public Adapter {
 public:
  bool bind(Library& library) override;
  void prepare() override;
  bool wake() override {
    wanted_.store(true, std::memory_order_relaxed);
    return false;
  }
  void nudge() override { wake(); }
  void ask_for_safe_point() override { wake(); }
  void resume_in_child() override;

 private:
  bool refuse(std::string_view reason);
  static Word initialize_collection(Word tls, Word b, Word c, Word d, Word e, Word f);
  static Word shutdown(Word a, Word b, Word c, Word d, Word e, Word f);
  static Word bind_mutator(Word tls, Word b, Word c, Word d, Word e, Word f);
  static Word destroy_mutator(Word mutator, Word b, Word c, Word d, Word e, Word f);
  static Word alloc(Word mutator, Word size, Word c, Word d, Word e, Word f);
  [[gnu::noinline, gnu::cold]] void serve(Word mutator);
  static gcpace_heap read_heap();

  // Written at start-up.
  Export initialize_collection_ = nullptr;
  Export shutdown_ = nullptr;
  Export bind_mutator_ = nullptr;
  Export destroy_mutator_ = nullptr;
  Export alloc_ = nullptr;
  size_t (*used_bytes_)() = nullptr;
  size_t (*total_bytes_)() = nullptr;
  api::MmtkFunction function_;
  uint32_t flags_ = 0;

  bool has_seen_one_ = false;
  std::atomic<bool> wanted_{false};
  // Only for the diagnosis. Every allocation reads the flag, so this has a cache line of its own.
  alignas(64) std::atomic<Word> allocated_bytes_{0};
  [[gnu::tls_model("initial-exec")]] static constinit inline thread_local Word t_unshared_bytes = 0;
};

constinit Mmtk g_mmtk;
constinit mmtk::Handles g_handles;

bool Mmtk::refuse(std::string_view reason) {
  has_seen_one_ = true;
  pacer::report_unpaced("mmtk", "", reason);
  return false;
}

bool Mmtk::bind(Library& library) {
  // Ruby has an adapter of its own, whether MMTk is its modular collector or is linked to it.
  if (has_seen_one_ || library.has("rb_gc_impl_start")) return false;
  if (!library.came_with_program) {
    return library.has("mmtk_handle_user_collection_request") &&
           refuse("it was loaded late, so it must call gcpace_mmtk_safepoint()");
  }
  const api::MmtkOptions given = api::mmtk_options();
  if (!library.object.bind(function_.collect, given.function.data())) return false;
  has_seen_one_ = true;
  if (platform::first_defining("ruby_init")) return false;
  if (given.signature == 0) return refuse("its signature is unknown; set --mmtk-signature");
  function_.signature = given.signature;
  flags_ = given.flags;
  library.need(initialize_collection_, "mmtk_initialize_collection");
  library.need(bind_mutator_, "mmtk_bind_mutator");
  library.need(alloc_, "mmtk_alloc");
  library.object.bind(shutdown_, "mmtk_shutdown");
  library.object.bind(destroy_mutator_, "mmtk_destroy_mutator");
  if (library.object.bind(used_bytes_, "mmtk_used_bytes") &&
      library.object.bind(total_bytes_, "mmtk_total_bytes")) {
    function_.read_heap = read_heap;
  }
  return library.is_complete("mmtk", "");
}

void Mmtk::prepare() {
  const auto redirect = [](const char* name, Export original, Export replacement) {
    return original != nullptr &&
           platform::redirect_calls(name, reinterpret_cast<const void*>(original),
                                    reinterpret_cast<const void*>(replacement));
  };
  redirect("mmtk_shutdown", shutdown_, shutdown);
  redirect("mmtk_destroy_mutator", destroy_mutator_, destroy_mutator);
  // Nothing is paced without the last of these.
  if (!redirect("mmtk_bind_mutator", bind_mutator_, bind_mutator) ||
      !redirect("mmtk_alloc", alloc_, alloc) ||
      !redirect("mmtk_initialize_collection", initialize_collection_, initialize_collection)) {
    refuse("it is not called through a linkage table, so it must call gcpace_mmtk_safepoint()");
  }
}

// MMTk panics at a request that comes before this, or after its shutdown.
Word Mmtk::initialize_collection(Word tls, Word b, Word c, Word d, Word e, Word f) {
  const Word result = g_mmtk.initialize_collection_(tls, b, c, d, e, f);
  const platform::ErrnoGuard keep_errno;
  pacer::RuntimeTraits traits{"mmtk", ""};
  traits.has_generations = (g_mmtk.flags_ & GCPACE_HAS_GENERATIONS) != 0;
  traits.frees_late = (g_mmtk.flags_ & GCPACE_FREES_LATE) != 0;
  traits.collects_parallel = traits.stops_the_world = true;
  pacer::attach(g_mmtk, traits);
  return result;
}

Word Mmtk::shutdown(Word a, Word b, Word c, Word d, Word e, Word f) {
  pacer::detach(g_mmtk);
  return g_mmtk.shutdown_(a, b, c, d, e, f);
}

// A request would wait for ever for workers that the child does not have.
void Mmtk::resume_in_child() {
  pacer::detach(*this);
  refuse("MMTk's workers do not survive a fork");
}

Word Mmtk::bind_mutator(Word tls, Word b, Word c, Word d, Word e, Word f) {
  const Word mutator = g_mmtk.bind_mutator_(tls, b, c, d, e, f);
  g_handles.add(mutator, tls);
  return mutator;
}

Word Mmtk::destroy_mutator(Word mutator, Word b, Word c, Word d, Word e, Word f) {
  g_handles.remove(mutator);
  return g_mmtk.destroy_mutator_(mutator, b, c, d, e, f);
}

// The collection comes first, as it would in a full heap: the new object is in no root yet.
Word Mmtk::alloc(Word mutator, Word size, Word c, Word d, Word e, Word f) {
  t_unshared_bytes += size;
  if (t_unshared_bytes >= kBatchBytes) [[unlikely]] {
    g_mmtk.allocated_bytes_ += std::exchange(t_unshared_bytes, 0);
  }
  if (g_mmtk.wanted_.load(std::memory_order_relaxed)) [[unlikely]] {
    g_mmtk.serve(mutator);
  }
  api::brake_if_ahead();
  return g_mmtk.alloc_(mutator, size, c, d, e, f);
}

gcpace_heap Mmtk::read_heap() {
  return {sizeof(gcpace_heap), static_cast<int64_t>(g_mmtk.used_bytes_()),
          static_cast<int64_t>(g_mmtk.total_bytes_()),
          static_cast<int64_t>(g_mmtk.allocated_bytes_ & INT64_MAX), 0};
}

void Mmtk::serve(Word mutator) {
  // Without a handle, the flag stays up for another mutator.
  const Word tls = g_handles.find(mutator);
  if (tls == 0 || !wanted_.exchange(false) || !pacer::is_attached(*this)) return;
  const platform::ErrnoGuard keep_errno;
  if (api::serve_request(function_, reinterpret_cast<void*>(tls)) == pacer::Kind::kNone) {
    pacer::reach_safe_point();
  }
}

}  // namespace

Adapter& mmtk_adapter() { return g_mmtk; }

}  // namespace gcpace::runtimes
