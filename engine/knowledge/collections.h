// Follows each collection from its beginning to its last free, and has the policy, the model of the
// collector and the savings learn from it.
#pragma once

#include "counters/gc_overhead.h"
#include "engine/actions.h"
#include "engine/knowledge/savings.h"
#include "engine/knowledge/setup.h"
#include "policy/model/recent_pace.h"

namespace gcpace::engine {

struct CollectionTally {
  int64_t collections = 0;
  int64_t majors = 0;
  int64_t requested = 0;
  int64_t requested_pause_ns = 0;
  int64_t quiet_pause_ns = 0;  // The longest that passed the budget in a quiet program.
};

class Collections {
 public:
  void restart_policy(const Setup& setup);
  void heartbeat(const Setup& setup, const policy::Observation& now) {
    learned_.policy.on_heartbeat(setup.knobs(), now);
  }
  // With each count. It credits the last collection with what has been freed late.
  void follow(const Setup& setup, const policy::Observation& now, const Counted& counts);
  // With each decision between collections.
  void follow_pace(const Setup& setup, const policy::Observation& now) {
    pace_.follow(setup.knobs(), now);
  }
  // For the next collection, if that is a requested one.
  void expect(const OwnProgress& progress) { next_progress_ = progress; }

  // `served` is empty for one of the runtime's own.
  void begin(const Setup& setup, const policy::Observation& now, Kind kind, const Request& served);
  // The one under way counts as if it had begun as a major.
  void enlarge(const Setup& setup, const Request& served);
  void end(const Setup& setup, const policy::Observation& now, const Ended& ended);
  // So much of what the last one seems to have freed late was not its doing.
  void disown(const Setup& setup, int64_t bytes);
  void restart_in_child();

  // The current or the last one, and the request that it serves, if any.
  [[nodiscard]] const policy::Collection& last() const { return last_; }
  [[nodiscard]] const Request& served() const { return served_; }

  [[nodiscard]] const policy::AnyPolicy& policy() const { return learned_.policy; }
  [[nodiscard]] const policy::CollectorModel& model() const { return learned_.model; }
  [[nodiscard]] const Savings& savings() const { return learned_.savings; }
  [[nodiscard]] const counters::GcOverhead& overhead() const { return overhead_; }
  [[nodiscard]] const CollectionTally& tally() const { return tally_; }
  // What counts against the CPU target: the whole cost of the collections that a policy has asked
  // for, less the time that went into freeing. Also the most of one.
  [[nodiscard]] double charged_ns() const { return learned_.charged_ns; }
  [[nodiscard]] double dearest_ns() const { return learned_.dearest_ns; }

 private:
  struct Learned {
    policy::AnyPolicy policy;
    policy::CollectorModel model;
    Savings savings;
    double charged_ns = 0;
    double dearest_ns = 0;
  };

  void attribute(const Setup& setup);
  void learn(const Setup& setup);

  Learned learned_;
  // As it was before the last collection began or ended. News of that collection, such as a late
  // free, has it learned anew from here, so no rule has to know of such things.
  Learned before_;
  bool frees_late_ = false;

  policy::Collection last_;
  Request served_;
  OwnProgress next_progress_;
  OwnProgress progress_;
  // What the runtime's cleaners have freed: so far, when the last one began, and while it ran.
  int64_t swept_bytes_ = 0;
  int64_t swept_before_bytes_ = 0;
  int64_t swept_during_bytes_ = 0;
  int64_t proven_at_end_bytes_ = 0;

  policy::RecentPace pace_;
  counters::GcOverhead overhead_;
  CollectionTally tally_;
};

}  // namespace gcpace::engine
