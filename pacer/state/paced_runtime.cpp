#include "pacer/state/paced_runtime.h"

#include <atomic>

#include "platform/text.h"

namespace gcpace::pacer {
namespace {

struct Described {
  RuntimeTraits traits;
  RuntimeRecord record;
  int64_t heap_bytes = 0;
};

constinit Guarded<Described> g_described;
constinit std::atomic<Runtime*> g_runtime{nullptr};
constinit std::atomic<bool> g_polled{false};
constinit std::atomic<Kind> g_pending_kind{Kind::kNone};

[[gnu::noinline]] Kind poll_for_the_first_time(void (*on_first)()) {
  g_polled.store(true, std::memory_order_relaxed);
  on_first();
  return pending_kind();
}

}  // namespace

Runtime* paced_runtime() { return g_runtime.load(std::memory_order_acquire); }

bool has_runtime() { return paced_runtime() != nullptr; }

bool is_attached(const Runtime& runtime) { return paced_runtime() == &runtime; }

bool has_been_polled() { return g_polled.load(std::memory_order_relaxed); }

bool has_listener() { return has_runtime() || has_been_polled(); }

void describe_runtime(const Held& held, const RuntimeTraits& traits) {
  Described& described = g_described.with(held);
  described.traits = traits;
  described.traits.name = (TextWriter(described.record.name) << traits.name).view();
  set_version(held, traits.version, traits.is_untested);
  described.record.collects_at_next_object = traits.collects_at_next_object;
  described.record.frees_on_own_threads = traits.frees_on_own_threads;
  described.heap_bytes = 0;
}

void publish_runtime(const Held& /*held*/, Runtime& runtime) {
  GCPACE_ASSERT(!has_runtime(), "one runtime at most is attached");
  g_runtime.store(&runtime, std::memory_order_release);
}

void forget_runtime(const Held& held) {
  g_runtime.store(nullptr, std::memory_order_release);
  g_polled.store(false, std::memory_order_relaxed);
  g_described.with(held).traits = {};
}

const RuntimeTraits& traits(const Held& held) { return g_described.with(held).traits; }

void set_version(const Held& held, std::string_view version, bool is_untested) {
  Described& described = g_described.with(held);
  described.record.is_untested = described.traits.is_untested = is_untested;
  described.traits.version = (TextWriter(described.record.version) << version).view();
}

void set_own_limit(const Held& held, int64_t bytes) {
  g_described.with(held).traits.own_limit_bytes = bytes;
}

void set_brief_major(const Held& held, policy::BriefMajor brief_major) {
  g_described.with(held).traits.brief_major = brief_major;
}

int64_t heap_bytes(const Held& held) { return g_described.with(held).heap_bytes; }

void set_heap_bytes(const Held& held, int64_t bytes) { g_described.with(held).heap_bytes = bytes; }

const RuntimeRecord& last_runtime(const Held& held) { return g_described.with(held).record; }

Kind pending_kind() { return g_pending_kind.load(std::memory_order_acquire); }

void set_pending_kind(const Held& /*held*/, Kind kind) {
  g_pending_kind.store(kind, std::memory_order_release);
}

Kind poll_pending_kind(void (*on_first)()) {
  return has_been_polled() ? pending_kind() : poll_for_the_first_time(on_first);
}

bool has_been_paced(const Held& held) {
  return has_listener() || !text_in(last_runtime(held).name).empty();
}

}  // namespace gcpace::pacer
