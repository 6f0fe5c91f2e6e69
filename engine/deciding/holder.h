// Where another thread does the collecting, the threads that allocate can outrun it without bound.
// For such runtimes alone, they wait for it, for a bounded time.
#pragma once

#include "engine/deciding/requester.h"

namespace gcpace::engine {

class Holder {
 public:
  // After each event.
  const Hold& follow(const Knowledge& known, const Requester& requester) {
    const Request& served = known.collections.served();
    const Request& request = requester.request() ? requester.request() : served;
    const bool is_under_way = requester.request() || (known.open.depth > 0 && served);
    if (!known.setup.runtime.holds_threads || !is_under_way) {
      hold_ = {};
    } else if (hold_.until_ns == 0 || request_number_ != requester.tally().raised) {
      request_number_ = requester.tally().raised;
      hold_ = {known.now.now_ns + hold_ns(known, request),
               known.observer.counts().allocated_bytes + known.knobs().limit_bytes / 4};
    }
    return hold_;
  }
  // For the rest of this request.
  void let_go(int64_t now_ns) {
    if (hold_.until_ns != 0) hold_.until_ns = std::min(hold_.until_ns, now_ns);
  }

 private:
  // A waiting thread may own something that the collector needs. So all waiting for one request
  // ends after our usual patience, or twice the time of a major, and after this at the latest.
  // Raising it stalls such a thread for longer.
  static constexpr int64_t kLongestNs = 2'000'000'000;

  static int64_t hold_ns(const Knowledge& known, const Request& request) {
    const int64_t budget_ns = known.knobs().max_pause_ns;
    if (request.brief) return budget_ns / 2;
    const int64_t needed_ns =
        std::clamp(2 * known.model().last_major_cpu_ns(), policy::kPatienceNs, kLongestNs);
    if (budget_ns == 0 || request.reason == Reason::kMemoryLimit) return needed_ns;
    return std::min(needed_ns, std::max(budget_ns, known.model().pause_ns(known.now)));
  }

  Hold hold_;
  int64_t request_number_ = 0;  // The next request can follow with no gap.
};

}  // namespace gcpace::engine
