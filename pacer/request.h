// The life cycle of the one request: raised, then served, declined or withdrawn, and repeated at
// growing intervals for as long as it is ignored. Time arrives as an argument.
#pragma once

#include <algorithm>
#include <cstdint>

#include "gcpace.h"
#include "platform/units.h"
#include "policy/policy.h"

namespace gcpace::pacer {

using policy::Kind;

enum class Reason : uint8_t {
  kLimit = GCPACE_REASON_LIMIT,
  kOldLimit = GCPACE_REASON_OLD_LIMIT,
  kMemoryLimit = GCPACE_REASON_MEMORY_LIMIT,
  kIdle = GCPACE_REASON_IDLE,
  kQuietPoint = GCPACE_REASON_QUIET_POINT,
  kPolicy = GCPACE_REASON_POLICY,
};

static_assert(static_cast<int>(Kind::kMinor) == GCPACE_MINOR &&
              static_cast<int>(Kind::kMajor) == GCPACE_MAJOR &&
              static_cast<int>(Kind::kSlice) == GCPACE_SLICE);

struct Request {
  Kind kind = Kind::kNone;
  Reason reason{};
  int64_t increase_bytes = 0;
  int64_t limit_bytes = 0;
  bool brief = false;  // A whole major would not fit the pause budget.

  explicit operator bool() const { return kind != Kind::kNone; }
};

class PendingRequest {
 public:
  enum class News : uint8_t { kNone, kRaised, kRepeated };

  // Says whether the runtime is to be told.
  News offer(const Request& due, int64_t now_ns) {
    if (!request_) {
      if (!due) return News::kNone;
      request_ = due;
      patience_ns_ = kFirstPatienceNs;
      told_ns_ = now_ns;
      return News::kRaised;
    }
    // The runtime has not started yet, so it may as well do the larger job.
    if (due.kind == Kind::kMajor && (request_.kind != Kind::kMajor || request_.brief) &&
        due.reason == Reason::kMemoryLimit) {
      request_ = due;
    }
    // No limit is passed when a process goes idle, so that request stands without being due.
    const bool stands = due || request_.reason == Reason::kIdle;
    if (!stands || now_ns - told_ns_ < patience_ns_) return News::kNone;
    if (due) request_ = due;
    patience_ns_ = std::min(2 * patience_ns_, kLastPatienceNs);
    told_ns_ = now_ns;
    return News::kRepeated;
  }

  [[nodiscard]] const Request& get() const { return request_; }
  void revise(const Request& request) { request_ = request; }
  void clear() { request_ = {}; }

 private:
  // A wake-up can be lost, as across a fork. Lowering these pesters a runtime that is only slow.
  static constexpr int64_t kFirstPatienceNs = 50 * kMillisecondNs;
  static constexpr int64_t kLastPatienceNs = 5 * kSecondNs;

  Request request_;
  int64_t told_ns_ = 0;
  int64_t patience_ns_ = 0;
};

}  // namespace gcpace::pacer
