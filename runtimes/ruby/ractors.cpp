#include "runtimes/ruby/ractors.h"

#include <atomic>

#include "runtimes/ruby/api.h"
#include "runtimes/ruby/release.h"

namespace gcpace::runtimes::cruby {
namespace {

constexpr Value kMark = 3;  // The Integer 1.

constinit void* g_main_key = nullptr;
constinit std::atomic<bool> g_met_other{false};

}  // namespace

void mark_main_ractor() {
  if (rb.only_ractor != nullptr || rb.has_had_ractors != nullptr) return;
  g_main_key = rb.rb_ractor_local_storage_value_newkey();
  rb.rb_ractor_local_storage_value_set(g_main_key, kMark);
}

void note_this_ractor() {
  if (g_main_key != nullptr && rb.rb_ractor_local_storage_value(g_main_key) != kMark) {
    g_met_other = true;
  }
}

bool may_add_hooks() {
  if (rb.only_ractor != nullptr) return *rb.only_ractor != nullptr;
  if (rb.has_had_ractors != nullptr) return !rb.has_had_ractors();
  return !g_met_other;
}

bool with_collector_locked(bool (*action)()) {
  // From 4.0 these functions take other arguments.
  if (may_add_hooks() || !are_internals_known() || is_at_least(4, 0)) return action();
  unsigned level = 0;
  if (rb.enter_vm_lock != nullptr && rb.leave_vm_lock != nullptr) {
    rb.enter_vm_lock(&level);
    const bool result = action();
    rb.leave_vm_lock(&level);
    return result;
  }
  if (rb.lock_vm == nullptr || rb.unlock_vm == nullptr) return action();
  level = rb.lock_vm();
  const bool result = action();
  rb.unlock_vm(level);
  return result;
}

}  // namespace gcpace::runtimes::cruby
