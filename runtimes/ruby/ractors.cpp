#include "runtimes/ruby/ractors.h"

#include <atomic>

#include "runtimes/ruby/api.h"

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

}  // namespace gcpace::runtimes::cruby
