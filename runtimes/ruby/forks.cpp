#include "runtimes/ruby/forks.h"

#include "platform/clock.h"
#include "platform/forks/family.h"
#include "platform/units.h"
#include "runtimes/ruby/api.h"
#include "runtimes/ruby/collector.h"
#include "runtimes/ruby/heap.h"
#include "runtimes/ruby/internals/config.h"
#include "runtimes/ruby/ractors.h"
#include "runtimes/ruby/release.h"
#include "runtimes/ruby/watcher.h"

namespace gcpace::runtimes::cruby {
namespace {

// An object is old once it has survived this many collections.
constexpr int kAges = 3;
// A collection takes a few rounds of postponed jobs, and more if Ruby is marking.
constexpr int kMostJobRounds = 16;

struct Forks {
  const pacer::Runtime* runtime = nullptr;
  Value rubys_method = kFalse;
  pid_t child = 0;  // The last.
  int64_t forked_ns = 0;
  bool may_be_server = true;
};
constinit Forks g_forks;

bool is_collecting() {
  return pacer::pending_kind() != pacer::Kind::kNone || open_collection() != Open::kNone;
}

// False if there is to be no collection.
bool await_request() {
  const bool is_server = g_forks.may_be_server && rb.rb_thread_current() == rb.rb_thread_main() &&
                         platform::is_listening();
  for (;;) {
    engine::WillFork fork{is_server};
    if (const auto child = g_forks.child > 0 ? platform::read_copy(g_forks.child) : std::nullopt) {
      fork = {is_server, platform::monotonic_ns() - g_forks.forked_ns, child->faulted_bytes,
              child->is_running};
    }
    const int64_t wait_ns = pacer::announce_fork(fork);
    if (wait_ns == 0) return pacer::current_order().reason == pacer::Reason::kFork;
    rb.rb_thread_wait_for({wait_ns / kSecondNs, wait_ns % kSecondNs * 1000 / kMillisecondNs});
  }
}

// A job could not do this beside other threads, whose exceptions it would discard.
void compact_if_ordered() {
  const pacer::Order order = pacer::current_order();
  if (order.reason != pacer::Reason::kFork || !order.compacts || !allows_majors() ||
      !finish_collection() || !expect_our_collection(order.kind)) {
    return;
  }
  int thrown = 0;
  note_moved_objects(compact(&thrown));
  if (!confirm_our_collection()) pacer::decline_order();
  close_collection();
  if (thrown != 0) rb.rb_jump_tag(thrown);
}

// An exception of the program's may leave through here, as through any method.
void age_objects() {
  if (!may_add_hooks() || !pacer::is_attached(*g_forks.runtime)) return;
  pacer::take_order({.heap_bytes = heap_bytes()});
  for (int age = 0; age < kAges && await_request(); ++age) {
    compact_if_ordered();
    for (int round = 0; round < kMostJobRounds && is_collecting(); ++round) {
      rb.rb_thread_check_ints();
    }
  }
}

Value on_fork(Value /*self*/) {
  age_objects();
  const Value pid = rb.rb_method_call(0, nullptr, g_forks.rubys_method);
  // A small Integer is odd, and has its number in the other bits.
  g_forks.child = pid % 2 == 1 ? static_cast<pid_t>(pid / 2) : 0;
  g_forks.forked_ns = platform::monotonic_ns();
  g_forks.may_be_server &= g_forks.child != 0;
  return pid;
}

// To prepend a module would loop for ever under a library that wraps the method with `alias`.
Value override_fork(Value /*unused*/) {
  const Value process = rb.rb_path2class("Process");
  const Value singleton = rb.rb_singleton_class(process);
  if (rb.rb_ary_entry(rb.rb_mod_ancestors(singleton), 0) != singleton ||
      rb.rb_obj_frozen_p(process) != kFalse ||
      rb.rb_method_basic_definition_p(singleton, rb.rb_intern("_fork")) == 0) {
    return kFalse;
  }
  rb.rb_gc_register_address(&g_forks.rubys_method);
  g_forks.rubys_method = rb.rb_obj_method(process, rb.symbol("_fork"));
  rb.rb_remove_method(singleton, "_fork");  // Or `ruby -w` would warn.
  rb.rb_define_singleton_method(process, "_fork", on_fork, 0);
  return kFalse;
}

}  // namespace

void watch_forks(const pacer::Runtime& runtime) {
  if (!are_internals_known() || rb.rb_thread_alone() == 0 || !may_add_hooks()) return;
  g_forks.runtime = &runtime;
  int failed = 0;
  rb.rb_protect(override_fork, kFalse, &failed);
}

}  // namespace gcpace::runtimes::cruby
