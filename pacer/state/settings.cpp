#include "pacer/state/settings.h"

#include <atomic>

#include "pacer/base/fork_handlers.h"

namespace gcpace::pacer {
namespace {

constinit Guarded<options::Settings> g_settings;
constinit Guarded<bool> g_count_only;
constinit std::atomic<bool> g_started{false};

void reset_in_child(const Held& held) {
  if (!settings(held).children) count_only_from_now(held);
}
GCPACE_ON_FORK(kInChild, reset_in_child);

}  // namespace

const options::Settings& settings(const Held& held) { return g_settings.with(held); }

options::Settings& edit_settings(const Held& held) { return g_settings.with(held); }

bool has_started() { return g_started.load(std::memory_order_acquire); }

void mark_started(const Held& /*held*/) { g_started.store(true, std::memory_order_release); }

bool is_count_only(const Held& held) { return g_count_only.with(held); }

void count_only_from_now(const Held& held) { g_count_only.with(held) = true; }

}  // namespace gcpace::pacer
