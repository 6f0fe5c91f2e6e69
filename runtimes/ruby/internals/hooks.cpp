#include "runtimes/ruby/internals/hooks.h"

#include <utility>

#include "runtimes/ruby/release.h"

namespace gcpace::runtimes::cruby {
namespace {

constexpr uint32_t kCollectorEvents = 0x7f00000;  // From NEWOBJ to GC_EXIT.
constexpr uint32_t kDeletedFlag = 2;              // RUBY_EVENT_HOOK_FLAG_DELETED

// How 3.1 begins rb_event_hook_t, and its rb_hook_list_t and rb_ractor_pub.
struct Entry {
  uint32_t flags;
  uint32_t events;
  EventHook hook;
  Value data;
  Entry* next;
};

struct List {
  Entry* first;
  uint32_t events;
  unsigned running;
  bool needs_cleaning;
  bool is_local;
};

struct Ractor {
  Value self;
  uint32_t id;
  List hooks;
};

// That of the Ractor which last added a hook. Null where the public calls are used.
constinit List* g_list = nullptr;

List* list_of_only_ractor() {
  return &static_cast<Ractor*>(const_cast<void*>(*rb.only_ractor))->hooks;
}

void never_added(uint32_t /*event*/, Value /*data*/, Value /*self*/, Id /*method*/,
                 Value /*owner*/) {}

// The collector learns which events are wanted only when Ruby tidies a list. It is shown one with
// those events alone, so YJIT sees no TracePoint. Nothing is allocated, and no hook runs meanwhile.
void tell_collector(List& list) {
  uint32_t events = 0;
  for (const Entry* entry = list.first; entry != nullptr; entry = entry->next) {
    events |= entry->events;
  }
  Entry stand_in{0, events & kCollectorEvents, nullptr, kFalse, nullptr};
  const List real = std::exchange(list, {&stand_in, stand_in.events, 0, true, false});
  rb.rb_remove_event_hook(never_added);
  list = real;
  list.events = *rb.traced_events = events;
}

// False if it was not reserved, or Ruby has dropped it since.
bool switch_hook(EventHook hook, uint32_t events) {
  if (g_list == nullptr) return false;
  for (Entry* entry = g_list->first; entry != nullptr; entry = entry->next) {
    if (entry->hook != hook || (entry->flags & kDeletedFlag) != 0) continue;
    entry->events = events;
    tell_collector(*g_list);
    return true;
  }
  return false;
}

}  // namespace

void reserve_hook(EventHook hook) {
  if (is_at_least(3, 2) || !are_internals_known() || rb.traced_events == nullptr) return;
  if (rb.only_ractor == nullptr || *rb.only_ractor == nullptr) return;
  g_list = list_of_only_ractor();
  rb.rb_add_event_hook(hook, 0, kFalse);
}

void add_hook(EventHook hook, uint32_t event) {
  // The child of a fork keeps only the Ractor that forked.
  if (g_list != nullptr) g_list = list_of_only_ractor();
  if (!switch_hook(hook, event)) rb.rb_add_event_hook(hook, event, kFalse);
}

void remove_hook(EventHook hook) {
  if (!switch_hook(hook, 0)) rb.rb_remove_event_hook(hook);
}

}  // namespace gcpace::runtimes::cruby
