#include "pacer/state/paced_runtime.h"

#include <atomic>

#include "platform/text.h"

namespace gcpace::pacer {
namespace {

struct Listener {
  std::atomic<Runtime*> runtime{nullptr};
  std::atomic<bool> has_polled{false};
  Guarded<RuntimeTraits> traits;
  Guarded<RuntimeRecord> record;
};
constinit Listener g_listener;

}  // namespace

Runtime* paced_runtime() { return g_listener.runtime.load(std::memory_order_acquire); }
bool has_runtime() { return paced_runtime() != nullptr; }
bool is_attached(const Runtime& runtime) { return paced_runtime() == &runtime; }
bool has_been_polled() { return g_listener.has_polled.load(std::memory_order_relaxed); }
void note_poll() { g_listener.has_polled.store(true, std::memory_order_relaxed); }
bool has_listener() { return has_runtime() || has_been_polled(); }

void describe_runtime(const Held& held, const RuntimeTraits& traits) {
  RuntimeRecord& record = g_listener.record.with(held);
  RuntimeTraits& kept = g_listener.traits.with(held) = traits;
  kept.name = (TextWriter(record.name) << traits.name).view();
  set_version(held, traits.version, traits.is_untested);
  record.collects_at_next_object = traits.collects_at_next_object;
}

void publish_runtime(const Held& /*held*/, Runtime& runtime) {
  GCPACE_ASSERT(!has_runtime(), "one runtime at most is attached");
  g_listener.runtime.store(&runtime, std::memory_order_release);
}

void forget_runtime(const Held& held) {
  g_listener.runtime.store(nullptr, std::memory_order_release);
  g_listener.has_polled.store(false, std::memory_order_relaxed);
  g_listener.traits.with(held) = {};
}

const RuntimeTraits& traits(const Held& held) { return g_listener.traits.with(held); }

void set_version(const Held& held, std::string_view version, bool is_untested) {
  RuntimeRecord& record = g_listener.record.with(held);
  RuntimeTraits& traits = g_listener.traits.with(held);
  record.is_untested = traits.is_untested = is_untested;
  traits.version = (TextWriter(record.version) << version).view();
}

void set_own_limit(const Held& held, int64_t bytes) {
  g_listener.traits.with(held).own_limit_bytes = bytes;
}

const RuntimeRecord& last_runtime(const Held& held) { return g_listener.record.with(held); }

bool has_been_paced(const Held& held) {
  return has_listener() || !text_in(last_runtime(held).name).empty();
}

}  // namespace gcpace::pacer
