#include "runtimes/ruby/ractors.h"

#include "runtimes/ruby/api.h"

namespace gcpace::runtimes::cruby {
namespace {

constexpr Value kMark = 3;  // The Integer 1.

// Jobs run one at a time, also with several Ractors.
constinit void* g_main_key = nullptr;
constinit bool g_met_other = false;

}  // namespace

void mark_main_ractor() {
  if (rb.only_ractor != nullptr) return;
  g_main_key = rb.rb_ractor_local_storage_value_newkey();
  rb.rb_ractor_local_storage_value_set(g_main_key, kMark);
}

bool may_add_hooks() {
  if (rb.only_ractor != nullptr) return *rb.only_ractor != nullptr;
  g_met_other |= rb.rb_ractor_local_storage_value(g_main_key) != kMark;
  return !g_met_other;
}

}  // namespace gcpace::runtimes::cruby
