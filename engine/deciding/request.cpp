#include "engine/deciding/request.h"

#include <algorithm>
#include <array>

#include "platform/invariant.h"
#include "policy/scales.h"

namespace gcpace::engine {
namespace {

using Stage = RequestLife::Stage;
using Step = RequestLife::Step;

struct Transition {
  Step step;
  Stage from;
  Stage to;
};

constexpr std::array kTransitions{
    Transition{Step::kRaise, Stage::kNone, Stage::kWaiting},
    Transition{Step::kRepeat, Stage::kWaiting, Stage::kWaiting},
    Transition{Step::kRevise, Stage::kWaiting, Stage::kWaiting},
    Transition{Step::kWithdraw, Stage::kWaiting, Stage::kNone},
    Transition{Step::kDecline, Stage::kWaiting, Stage::kNone},
    Transition{Step::kServe, Stage::kWaiting, Stage::kServing},
    Transition{Step::kFinish, Stage::kServing, Stage::kNone},
    Transition{Step::kAbandon, Stage::kServing, Stage::kNone},
};

// A wake-up can be lost, as across a fork, so it is repeated after a moment, and then ever
// more seldom, up to this. Raising it leaves garbage waiting for longer after that, and lowering it
// pesters a runtime that is only slow.
constexpr int64_t kLastPatienceNs = 5'000'000'000;

}  // namespace

void RequestLife::take(Step step) {
  const Transition& transition = *std::ranges::find(kTransitions, step, &Transition::step);
  GCPACE_ASSERT(stage_ == transition.from, "a request takes only legal steps");
  stage_ = transition.to;
  if (stage_ != Stage::kWaiting) waiting_ = {};
}

void RequestLife::raise(const Request& request, int64_t now_ns) {
  GCPACE_ASSERT(stage_ == Stage::kNone, "there is one request at most");
  take(Step::kRaise);
  waiting_ = request;
  patience_ns_ = policy::kMomentNs;
  told_ns_ = now_ns;
}

void RequestLife::revise(const Request& request) {
  GCPACE_ASSERT(request, "a waiting request has a kind");
  take(Step::kRevise);
  waiting_ = request;
}

Request RequestLife::serve() {
  const Request served = waiting_;
  take(Step::kServe);
  return served;
}

RequestLife::News RequestLife::offer(const Request& due, int64_t now_ns) {
  if (stage_ != Stage::kWaiting) {
    if (!due) return News::kNone;
    raise(due, now_ns);
    return News::kRaised;
  }
  // The runtime has not started yet, so it may as well do the larger job.
  if (due.kind == Kind::kMajor && (waiting_.kind != Kind::kMajor || waiting_.brief) &&
      due.reason == Reason::kMemoryLimit) {
    revise(due);
  }
  // No limit is passed when a process goes idle, so that request stands without being due.
  const bool stands = due || waiting_.reason == Reason::kIdle;
  if (!stands || now_ns - told_ns_ < patience_ns_) return News::kNone;
  // A limit that the burst had passed takes nothing away from it.
  if (due && (waiting_.reason != Reason::kIdle || due.reason == Reason::kMemoryLimit)) revise(due);
  take(Step::kRepeat);
  patience_ns_ = std::min(2 * patience_ns_, kLastPatienceNs);
  told_ns_ = now_ns;
  return News::kRepeated;
}

}  // namespace gcpace::engine
