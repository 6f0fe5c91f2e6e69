// Chooses among collecting, giving free pages back and doing nothing. It joins a policy, the pause
// budget, the memory limit, the account of resident memory and the request. It reads no clock and
// no global, so that tests can drive it through simulated time. Not thread-safe.
#pragma once

#include "control/request.h"
#include "control/savings.h"
#include "counters/gc_overhead.h"
#include "policy/any_policy.h"
#include "policy/ceiling.h"
#include "policy/pause_budget.h"
#include "policy/recent_pace.h"
#include "policy/resident/give_back.h"

namespace gcpace::control {

using policy::MemoryUse;
using policy::Observation;

struct Tally {
  int64_t requests = 0;
  int64_t declined_requests = 0;
  int64_t repeated_requests = 0;
  int64_t collections = 0;
  int64_t major_collections = 0;
  int64_t requested_collections = 0;
  int64_t reclaimed_bytes = 0;    // By requested collections.
  int64_t withheld_pause_ns = 0;  // The predicted pause of a major that is due, and held back.
  int64_t requested_cpu_ns = 0;
  int64_t requested_pause_ns = 0;
};

struct CollectionCost {
  int64_t cpu_ns = 0;
  int64_t wall_ns = 0;
  bool frees_late = false;  // Until the next collection, a new low is credited to this one.
  std::optional<int64_t> pause_ns{};  // If not all of `wall_ns`.
  bool brief = false;
  bool concurrent = false;     // The program may have run meanwhile.
  int64_t earlier_cpu_ns = 0;  // Only for the total.
};

class Controller {
 public:
  // What the policy has learned is kept if `restart` is false.
  void configure(std::string_view policy_name, const policy::Knobs& knobs, bool restart);
  // Overrides the built-in policy while `supplied.due` is not null.
  void supply(const gcpace_policy& supplied) { supplied_ = supplied; }

  // Each of these returns true if the runtime is to be told of request().
  bool decide(const Observation& now, const MemoryUse& memory);
  bool ask_if_half_due(const Observation& now);
  bool ask_because_idle(const Observation& now);

  // Drops or changes the pending request if it is no longer even half due, or no longer allowed.
  void reconsider(const Observation& now);

  void lessen_to_minor();

  void heartbeat(const Observation& now) { policy_.on_heartbeat(knobs_, now); }
  void decline(const Observation& now);
  // The runtime will do minors only, for now. True if it is to be told of one in the major's place.
  bool decline_major(const Observation& now);
  // If a request is waiting.
  void withdraw();
  // The end of the collection under way may never come, so a request may be raised without it.
  void stop_awaiting_end();

  // The caller resets `increase` after begin().
  void begin(Kind kind, const Observation& now);
  // The collection under way counts as if it had begun as a major. The caller resets `increase`
  // again if this returns true, which it does unless that was so already.
  bool enlarge_to_major();
  void end(const Observation& now, const MemoryUse& memory, const CollectionCost& cost);

  // Brings last_collection() up to date. Deciding and beginning do so by themselves.
  void credit_late_frees(const Observation& now);

  // With each reading of resident memory.
  void follow_memory(const policy::ResidentReading& reading, const Observation& now) {
    account_.follow(reading);
    give_back_.follow(knobs_, now, account_);
  }
  [[nodiscard]] bool should_give_back(const Observation& now, const MemoryUse& memory) const {
    return !is_off() && give_back_.is_due(knobs_, now, memory.is_near());
  }
  // The answers to that. Any steps but the last come first. The second returns the bytes of all.
  void gave_back_part(const policy::ResidentReading& reading, int64_t cpu_ns) {
    give_back_.on_step(account_.follow_step(reading), cpu_ns);
  }
  int64_t gave_back(const policy::ResidentReading& reading, const Observation& now,
                    int64_t most_stuck_bytes, int64_t cpu_ns) {
    const int64_t given_bytes = account_.follow_give_back(reading, most_stuck_bytes);
    return give_back_.on_done(now, account_, given_bytes, cpu_ns);
  }
  void keep_free_pages() { give_back_.on_refused(account_); }
  // Free memory that will be given back if it stays unused.
  [[nodiscard]] int64_t spare_bytes() const {
    if (is_off()) return 0;
    if (give_back_.is_under_way()) return std::max<int64_t>(account_.free_bytes(), 1);
    return knobs_.idle_delay_ns == 0 ? 0 : give_back_.spare_bytes();
  }

  // The `increase` at which decide() should be called again.
  [[nodiscard]] int64_t next_check_bytes(const Observation& now) const;

  [[nodiscard]] const Request& request() const { return life_.waiting(); }
  // The request that the current or last collection serves, if any.
  [[nodiscard]] const Request& served() const { return served_; }
  [[nodiscard]] const policy::Collection& last_collection() const { return collection_; }
  [[nodiscard]] int64_t last_major_cpu_ns() const { return last_major_cpu_ns_; }
  [[nodiscard]] int64_t predicted_pause_ns(const Observation& now) const {
    return budget_.predicted_ns(now);
  }
  [[nodiscard]] policy::Plan plan(const Observation& now) const;
  [[nodiscard]] int64_t old_limit_bytes(const Observation& now) const;
  [[nodiscard]] std::string_view policy_name() const;
  [[nodiscard]] bool has_supplied_policy() const { return supplied_.due != nullptr; }
  [[nodiscard]] bool is_off() const { return supplied_.due == nullptr && policy_.is_off(); }
  // The other policies are published rules, or the user's own, and are followed to the letter.
  [[nodiscard]] bool is_auto() const { return policy_name() == policy::Auto::kName; }
  [[nodiscard]] const policy::Knobs& knobs() const { return knobs_; }
  [[nodiscard]] const Tally& tally() const { return tally_; }
  [[nodiscard]] const policy::ResidentAccount& account() const { return account_; }
  [[nodiscard]] const Savings& savings() const { return savings_; }
  [[nodiscard]] const policy::GiveBack& give_back() const { return give_back_; }
  [[nodiscard]] std::optional<double> windowed_overhead() const {
    return overhead_.windowed_fraction(static_cast<int>(knobs_.gc_cpu_window));
  }
  [[nodiscard]] std::optional<double> settled_overhead() const {
    return overhead_.windowed_fraction(policy::TargetReach::kCollections);
  }
  [[nodiscard]] policy::Reach reach() const {
    return has_supplied_policy() ? policy::Reach::kNotAimed
                                 : policy_.reach(knobs_, settled_overhead());
  }
  [[nodiscard]] const counters::GcOverhead& overhead() const { return overhead_; }

  // In the child of a fork, whose CPU clock starts again at 0. It shares `heap_bytes` of the
  // runtime's heap with its parent.
  void restart_after_fork(int64_t heap_bytes);

 private:
  Request policy_request(const Observation& now, int64_t share);
  Request restrained(Request due, const Observation& now);
  void learn();
  bool offer(Request due, const Observation& now);

  policy::Knobs knobs_;
  policy::AnyPolicy policy_;
  gcpace_policy supplied_{};
  policy::Ceiling ceiling_;
  policy::ResidentAccount account_;
  policy::GiveBack give_back_;
  Savings savings_;
  policy::PauseBudget budget_;
  RequestLife life_;
  counters::GcOverhead overhead_;
  Tally tally_;

  Request served_;
  policy::Collection collection_;
  policy::AnyPolicy policy_before_begin_;  // To hear of the beginning anew, if the kind changes.
  int64_t last_major_cpu_ns_ = 0;
  policy::RecentPace pace_;
  // What a forked child's first major would copy.
  int64_t shared_heap_bytes_ = 0;
  // The policy as it was before it heard of a collection whose frees are still coming in. Each new
  // low replays that collection's end, so no policy has to know about late frees.
  struct Learned {
    policy::AnyPolicy policy;
    policy::PauseBudget budget;
  };
  std::optional<Learned> before_late_frees_;
  // After a request is declined, the next waits for live bytes to pass this.
  std::optional<int64_t> declined_until_bytes_;
  // The same for majors alone. Both end with the next collection.
  std::optional<int64_t> no_major_until_bytes_;
};

}  // namespace gcpace::control
