#include "engine/deciding/requester.h"

#include "policy/pause_budget.h"

namespace gcpace::engine {
namespace {

using policy::BriefMajor;
using policy::Observation;

// A runtime without the kind that is wanted gets a whole collection.
Kind available(Kind kind, const Observation& now) {
  const bool lacks =
      (kind == Kind::kMinor && !now.has_generations) || (kind == Kind::kSlice && !now.has_slices);
  return lacks ? Kind::kMajor : kind;
}

bool is_by_limit(const Request& request) {
  return request.reason == Reason::kLimit || request.reason == Reason::kOldLimit;
}

Request heap_request(const Knowledge& known) {
  const policy::HeapGrowth& growth = known.heap.growth;
  const double cost_ns = std::max(
      {known.model().cost_ns(Kind::kMajor, known.now), policy::real(known.now.guessed_major_ns),
       policy::real(known.heap.last.traced_bytes) * known.setup.runtime.major_ns_per_heap_byte});
  if (!known.paces_heap() || !growth.is_due(known.knobs(), known.now, cost_ns)) return {};
  return {Kind::kMajor, Reason::kHeap, growth.grown_bytes(), growth.limit_bytes(known.knobs())};
}

}  // namespace

// The request as the runtime can serve it, or none if it is a major that must wait.
Request Requester::restrained(Request due, const Knowledge& known) {
  const Observation& now = known.now;
  due.kind = available(due.kind, now);
  if (due.kind != Kind::kMajor) return due;
  if (no_major_until_bytes_ && due.reason != Reason::kIdle) return {};

  const bool is_quiet = due.reason == Reason::kIdle && known.load.is_in_lull(known.knobs());
  const double hoped_bytes = is_quiet && known.paces_heap() ? known.hoped_when_quiet_bytes() : 0;
  spares_shared_pages_ = (due.reason == Reason::kIdle || known.setup.is_auto()) &&
                         !known.sharing.is_worth_copying(now, known.model(), hoped_bytes);
  if (spares_shared_pages_ && now.brief_major != BriefMajor::kPartial) return {};
  const bool is_idle = due.reason == Reason::kIdle && known.load.is_idle(known.knobs());
  // Hope never passes a budget that the user has set.
  const double passing_bytes = known.setup.settings.has_own_max_pause ? 0 : hoped_bytes;
  due.brief = spares_shared_pages_ || !policy::is_whole_major_affordable(
                                          known.knobs(), now, known.model(), is_idle, passing_bytes,
                                          known.observer.account().pool().process_bytes);
  const bool is_withheld = due.brief && now.brief_major == BriefMajor::kNone;
  // A second major, straight after the first, leaves nothing unexamined by waiting.
  const bool is_repeat =
      is_quiet && known.paces_heap() &&
      std::max(hoped_bytes, policy::real(due.increase_bytes)) < policy::kNoiseBytes;
  tally_.withheld_pause_ns = is_withheld && !is_repeat ? known.model().pause_ns(now) : 0;
  return is_withheld ? Request{} : due;
}

// What is due if the limits are divided by `share`.
Request Requester::policy_request(const Knowledge& known, int64_t share) {
  const Observation& now = known.now;
  if (known.setup.settings.has_custom_policy) {
    return restrained({advised_, Reason::kPolicy, now.increase_bytes}, known);
  }
  const policy::Plan next = known.plan(now);
  if (now.old_increase_bytes - next.young_bytes >
      (next.old_limit_bytes - next.young_bytes) / share) {
    const Reason reason =
        next.limit_bytes != policy::kNeverBytes ? Reason::kOldLimit : Reason::kLimit;
    const Request major =
        restrained({Kind::kMajor, reason, now.old_increase_bytes, next.old_limit_bytes}, known);
    if (major) return major;
  }
  if (const Request major = restrained(heap_request(known), known)) return major;
  if (now.increase_bytes <= next.limit_bytes / share) return {};
  Request due{next.kind, Reason::kLimit, now.increase_bytes, next.limit_bytes};
  if (const Request allowed = restrained(due, known)) return allowed;
  due.kind = now.has_generations ? Kind::kMinor : Kind::kNone;
  return due;
}

bool Requester::offer(Request due, const Observation& now) {
  due.kind = available(due.kind, now);
  const RequestLife::News news = life_.offer(due, now.now_ns);
  tally_.raised += news == RequestLife::News::kRaised ? 1 : 0;
  tally_.repeated += news == RequestLife::News::kRepeated ? 1 : 0;
  return news != RequestLife::News::kNone;
}

bool Requester::decide(const Knowledge& known) {
  const Observation& now = known.now;
  if (!known.may_request() || known.setup.is_off()) return false;
  const int64_t bytes = now.collectable_bytes();
  if (declined_until_bytes_) {
    declined_until_bytes_ = std::min(*declined_until_bytes_, bytes + known.knobs().limit_bytes);
    if (bytes <= *declined_until_bytes_) return false;
    declined_until_bytes_.reset();
  }
  if (no_major_until_bytes_ && bytes > *no_major_until_bytes_) no_major_until_bytes_.reset();

  Request due = policy_request(known, 1);
  const policy::MemoryUse memory = known.memory();
  const Kind urgent = ceiling_.due(memory, now, !no_major_until_bytes_);
  if (urgent != Kind::kNone && (urgent == Kind::kMajor || due.kind != Kind::kMajor)) {
    due = {urgent, Reason::kMemoryLimit, memory.used_bytes, memory.limit_bytes};
  }
  return offer(due, now);
}

bool Requester::ask_if_half_due(const Knowledge& known) {
  if (!known.may_request() || request() || declined_until_bytes_) return false;
  Request due = policy_request(known, 2);
  due.reason = Reason::kQuietPoint;
  return offer(due, known.now);
}

bool Requester::ask_because_idle(const Knowledge& known) {
  const Request due{Kind::kMajor, Reason::kIdle, known.now.old_increase_bytes};
  const Request allowed = restrained(due, known);
  // One that the burst has left waiting becomes this one.
  if (allowed && request() && request().reason != Reason::kMemoryLimit) life_.revise(allowed);
  return offer(allowed, known.now);
}

bool Requester::ask_before_fork(const Knowledge& known, Kind kind) {
  if (request() || declined_until_bytes_) return false;
  return offer({kind, Reason::kFork, known.now.increase_bytes}, known.now);
}

bool Requester::decline(const Knowledge& known, bool only_majors) {
  const Request asked = request();
  if (!asked || (only_majors && asked.kind != Kind::kMajor)) return false;
  life_.decline();
  ++tally_.declined;
  (only_majors ? no_major_until_bytes_ : declined_until_bytes_) =
      known.now.collectable_bytes() + known.knobs().limit_bytes;
  // No limit would ask for the minor that an idle process can still have.
  return only_majors && asked.reason == Reason::kIdle && known.now.has_generations &&
         known.may_request() &&
         offer({Kind::kMinor, Reason::kIdle, known.now.increase_bytes}, known.now);
}

void Requester::reconsider(const Knowledge& known) {
  const Observation& now = known.now;
  const Request asked = request();
  if (!asked || asked.reason == Reason::kMemoryLimit || asked.reason == Reason::kFork) return;
  const policy::Plan next = known.plan(now);
  const bool half_due =
      (now.increase_bytes > next.limit_bytes / 2 && asked.kind == available(next.kind, now)) ||
      (now.old_increase_bytes > next.old_limit_bytes / 2 && asked.kind == Kind::kMajor);
  const Request kept = half_due || !is_by_limit(asked) ? restrained(asked, known) : Request{};
  if (const Request revised = kept ? kept : policy_request(known, 1)) {
    life_.revise(revised);
  } else {
    life_.withdraw();
  }
}

bool Requester::is_negotiable(const Knowledge& known) const {
  return known.setup.is_auto() && !known.setup.settings.compacts && is_by_limit(request());
}

void Requester::lessen_to_minor() {
  const Request& asked = request();
  if (asked.kind != Kind::kMajor) return;
  life_.revise({Kind::kMinor, asked.reason, asked.increase_bytes, asked.limit_bytes, false, true});
}

void Requester::withdraw() {
  if (request()) life_.withdraw();
}

Request Requester::serve(Kind kind) {
  declined_until_bytes_.reset();
  no_major_until_bytes_.reset();
  // A lesser collection does not serve a request for a major one, which stays pending.
  const bool serves = request() && (request().kind != Kind::kMajor || kind == Kind::kMajor);
  return serves ? life_.serve() : Request{};
}

void Requester::finish(const Knowledge& known) {
  if (life_.stage() == RequestLife::Stage::kServing) life_.finish();
  const policy::Collection& done = known.collections.last();
  if (done.kind == Kind::kMajor) tally_.withheld_pause_ns = 0;
  ceiling_.on_end(done, known.memory(), known.collections.served().reason == Reason::kMemoryLimit);
}

void Requester::stop_awaiting_end() {
  if (life_.stage() == RequestLife::Stage::kServing) life_.abandon();
}

void Requester::restart_in_child() {
  life_ = {};
  tally_ = {};
  spares_shared_pages_ = false;
}

// Limits move with time and resident memory, so they are worked out again after each grain.
int64_t Requester::next_check_bytes(const Knowledge& known) {
  if (known.setup.is_off()) return policy::kNeverBytes;
  const Observation& now = known.now;
  const policy::Plan next = known.plan(now);
  const int64_t room = std::min(next.limit_bytes - now.increase_bytes,
                                next.old_limit_bytes - now.old_increase_bytes);
  // Past a limit, a request is pending or was declined: there is nothing to do for a while.
  return now.increase_bytes +
         (room < 0 ? policy::kGrainBytes : std::min(room, policy::kGrainBytes));
}

}  // namespace gcpace::engine
