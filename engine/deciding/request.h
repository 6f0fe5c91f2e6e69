// The one request and its life, as a state machine that docs/architecture.md draws. Time arrives as
// an argument. Not thread-safe.
#pragma once

#include "engine/actions.h"

namespace gcpace::engine {

class RequestLife {
 public:
  enum class Stage : uint8_t { kNone, kWaiting, kServing };
  enum class Step : uint8_t {
    kRaise,
    kRepeat,
    kRevise,
    kWithdraw,
    kDecline,
    kServe,
    kFinish,
    kAbandon,
  };
  enum class News : uint8_t { kNone, kRaised, kRepeated };

  [[nodiscard]] Stage stage() const { return stage_; }
  // Empty in any other stage.
  [[nodiscard]] const Request& waiting() const { return waiting_; }

  // Raises, revises or repeats the request, as `due` calls for. Says whether to tell the runtime.
  News offer(const Request& due, int64_t now_ns);

  // Each of these is one step, and may be taken only from the stage at which that step starts.
  void raise(const Request& request, int64_t now_ns);
  void revise(const Request& request);
  void withdraw() { take(Step::kWithdraw); }
  void decline() { take(Step::kDecline); }
  Request serve();
  void finish() { take(Step::kFinish); }
  void abandon() { take(Step::kAbandon); }

 private:
  void take(Step step);

  Stage stage_ = Stage::kNone;
  Request waiting_;
  int64_t told_ns_ = 0;
  int64_t patience_ns_ = 0;
};

}  // namespace gcpace::engine
