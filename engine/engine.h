// Makes every decision. It has no clock, no global and no system call: it learns only from events,
// in any order, and answers each with actions. The same events thus always bring the same actions,
// in a live process, a replay or a test. It can be copied, as a fork does. Not thread-safe.
#pragma once

#include "engine/deciding/ageing.h"
#include "engine/deciding/helper_schedule.h"
#include "engine/deciding/holder.h"
#include "engine/deciding/rest.h"
#include "engine/order.h"

namespace gcpace::engine {

class Engine {
 public:
  Actions handle(const Event& event);

  // None of these changes what is decided. The debt of a slice runs on with `increase_bytes`.
  [[nodiscard]] Order order(int64_t increase_bytes = 0) const;
  [[nodiscard]] const Knowledge& known() const { return known_; }
  [[nodiscard]] const Requester& requester() const { return requester_; }
  [[nodiscard]] const Releaser& releaser() const { return releaser_; }
  // What the rules would see of other counts.
  [[nodiscard]] policy::Observation observe(const Counted& counts) const;
  // Whether a Began would be the outermost. A runtime that answers a later request has left an
  // overdue collection for good.
  [[nodiscard]] bool is_between_collections() const {
    return known_.open.depth == 0 || (known_.open.is_overdue && requester_.request());
  }

 private:
  void on(const Counted& counts, Actions& actions);
  void on(const Configured& settings, Actions& actions);
  void on(const Attached& runtime, Actions& actions);
  void on(const Detached& detached, Actions& actions);
  void on(const Stopped& stopped, Actions& actions);
  void on(const Suspended& suspended, Actions& actions);
  void on(const Advised& advised, Actions& actions);
  void on(const Checked& checked, Actions& actions);
  void on(const OfferedQuietPoint& offered, Actions& actions);
  void on(const Beat& beat, Actions& actions);
  void on(const FoundNoHelper& found, Actions& actions);
  void on(const StartedHelper& started, Actions& actions);
  void on(const ReadLimit& read, Actions& actions);
  void on(const ReadAccount& read, Actions& actions);
  void on(const ReadHeap& read, Actions& actions);
  void on(const Purged& purged, Actions& actions);
  void on(const ReadResident& read, Actions& actions);
  void on(const ReadSharing& read, Actions& actions);
  void on(const TimedFaults& timed, Actions& actions);
  void on(const TimedWalk& walk, Actions& actions);
  void on(const ReadyToRelease& ready, Actions& actions);
  void on(const Released& released, Actions& actions);
  void on(const Described& heap, Actions& actions);
  void on(const Declined& declined, Actions& actions);
  void on(const Began& began, Actions& actions);
  void on(const BecameMajor& became, Actions& actions);
  void on(const BecameConcurrent& became, Actions& actions);
  void on(const LostCollector& lost, Actions& actions);
  void on(const Ended& ended, Actions& actions);
  void on(const TornDown& torn, Actions& actions);
  void on(const WillFork& fork, Actions& actions);
  void on(const Forking& forking, Actions& actions);
  void on(const Forked& forked, Actions& actions);

  void refresh();
  void follow_load(int64_t helper_cpu_ns);
  void follow_hoards();
  void reset_growth(Kind kind, Actions& actions);
  void drop_collection();
  [[nodiscard]] Place place_to_read_sharing() const;

  // What the load was last worked out from.
  struct Work {
    int64_t cpu_ns = 0;
    int64_t helper_cpu_ns = 0;
    int64_t allocated_bytes = 0;
    double tidying_ns = 0;  // What we have spent since then, in a quiet time or on free pages.
  };

  Knowledge known_;
  Work work_;
  double charged_ns_ = 0;  // To the CPU budget, so far.
  bool owes_purge_ = false;

  Requester requester_;
  Holder holder_;
  Releaser releaser_;
  Rest rest_;
  Ageing ageing_;
  HelperSchedule helper_;
};

}  // namespace gcpace::engine
