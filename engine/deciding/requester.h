// Decides whether a collection is due, and of which kind. It joins the policy, the pause budget,
// the pages that are shared and the memory limit, and it owns the one request.
#pragma once

#include "engine/deciding/request.h"
#include "engine/knowledge/knowledge.h"

namespace gcpace::engine {

struct RequestTally {
  int64_t raised = 0;
  int64_t declined = 0;
  int64_t repeated = 0;
  int64_t withheld_pause_ns = 0;  // The predicted pause of a major that is due, and must wait.
};

class Requester {
 public:
  void advise(Kind kind) { advised_ = kind; }

  // Each of these returns true if the runtime is to be told of request().
  bool decide(const Knowledge& known);
  bool ask_if_half_due(const Knowledge& known);
  bool ask_because_idle(const Knowledge& known);
  bool ask_before_fork(const Knowledge& known, Kind kind);
  // Where the runtime will do minors only, an idle process is asked for one in the major's place.
  bool decline(const Knowledge& known, bool only_majors);

  // Drops or changes the request if it is no longer even half due, or no longer allowed.
  void reconsider(const Knowledge& known);
  // Whether only a limit of `auto` has asked for it, so that something smaller may do.
  [[nodiscard]] bool is_negotiable(const Knowledge& known) const;
  void lessen_to_minor();
  // If a request is waiting.
  void withdraw();

  // A collection begins, or becomes a major. Returns the request that it serves, if any.
  Request serve(Kind kind);
  // The engine knows of its end.
  void finish(const Knowledge& known);
  // Its end may never come, so a request may be raised without it.
  void stop_awaiting_end();
  void restart_in_child();

  // The `increase` of an observation at which decide() should be called again.
  [[nodiscard]] static int64_t next_check_bytes(const Knowledge& known);
  [[nodiscard]] const Request& request() const { return life_.waiting(); }
  [[nodiscard]] const RequestTally& tally() const { return tally_; }
  // The last major that was due had to spare the shared pages.
  [[nodiscard]] bool is_sparing_shared_pages() const { return spares_shared_pages_; }

 private:
  Request policy_request(const Knowledge& known, int64_t share);
  Request restrained(Request due, const Knowledge& known);
  bool offer(Request due, const policy::Observation& now);

  RequestLife life_;
  policy::Ceiling ceiling_;
  RequestTally tally_;
  Kind advised_ = Kind::kNone;
  bool spares_shared_pages_ = false;
  // After a request is declined, the next waits for collectable bytes to pass this.
  std::optional<int64_t> declined_until_bytes_;
  // The same for majors alone. Both end with the next collection.
  std::optional<int64_t> no_major_until_bytes_;
};

}  // namespace gcpace::engine
