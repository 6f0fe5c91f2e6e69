#include "pacer/controller.h"

namespace gcpace::pacer {
namespace {

// Limits move with time and resident memory, so they are worked out again after this much growth.
constexpr int64_t kCheckStepBytes = kMiB;

gcpace_observation to_c(const Observation& now) {
  return {sizeof(gcpace_observation), now.now_ns,     now.process_cpu_ns,
          now.allocated_bytes,        now.live_bytes, now.increase_bytes,
          now.old_increase_bytes};
}

// A runtime without the kind that is wanted gets a whole collection.
Kind available(Kind kind, const Observation& now) {
  const bool lacks =
      (kind == Kind::kMinor && !now.has_generations) || (kind == Kind::kSlice && !now.has_slices);
  return lacks ? Kind::kMajor : kind;
}

}  // namespace

void Controller::configure(std::string_view policy_name, const policy::Knobs& knobs, bool restart) {
  knobs_ = knobs;
  if (!restart) return;
  policy_ = policy::AnyPolicy(policy_name, knobs);
  before_late_frees_.reset();
  pending_.clear();
}

policy::Plan Controller::plan(const Observation& now) const {
  return supplied_.due != nullptr ? policy::Plan{} : policy_.plan(knobs_, now);
}

int64_t Controller::old_limit_bytes(const Observation& now) const {
  return supplied_.due != nullptr ? policy::kNeverBytes : policy_.old_limit_bytes(plan(now));
}

std::string_view Controller::policy_name() const {
  return supplied_.due != nullptr ? "custom" : policy_.name();
}

// What is due if the limits are divided by `share`.
Request Controller::policy_request(const Observation& now, int64_t share) const {
  if (supplied_.due != nullptr) {
    const gcpace_observation observed = to_c(now);
    const int kind = supplied_.due(&observed, supplied_.context);
    if (kind == GCPACE_NONE) return {};
    const bool known = kind == GCPACE_MINOR || kind == GCPACE_SLICE;
    return {known ? static_cast<Kind>(kind) : Kind::kMajor, Reason::kPolicy, now.increase_bytes};
  }
  const policy::Plan next = plan(now);
  if (now.old_increase_bytes > next.old_limit_bytes / share) {
    const bool has_young_limit = next.limit_bytes != policy::kNeverBytes;
    return {Kind::kMajor, has_young_limit ? Reason::kOldLimit : Reason::kLimit,
            now.old_increase_bytes, next.old_limit_bytes};
  }
  if (now.increase_bytes > next.limit_bytes / share) {
    return {next.kind, Reason::kLimit, now.increase_bytes, next.limit_bytes};
  }
  return {};
}

bool Controller::offer(Request due, const Observation& now) {
  due.kind = available(due.kind, now);
  const PendingRequest::News news = pending_.offer(due, now.now_ns);
  tally_.requests += news == PendingRequest::News::kRaised ? 1 : 0;
  tally_.repeated_requests += news == PendingRequest::News::kRepeated ? 1 : 0;
  return news != PendingRequest::News::kNone;
}

bool Controller::decide(const Observation& now, const MemoryUse& memory) {
  credit_late_frees(now);
  if (is_off()) return false;
  if (declined_until_bytes_) {
    declined_until_bytes_ = std::min(*declined_until_bytes_, now.live_bytes + knobs_.limit_bytes);
    if (now.live_bytes <= *declined_until_bytes_) return false;
    declined_until_bytes_.reset();
  }
  Request due = policy_request(now, 1);
  const Kind urgent = ceiling_.due(memory, now);
  if (urgent != Kind::kNone && (urgent == Kind::kMajor || due.kind != Kind::kMajor)) {
    due = {urgent, Reason::kMemoryLimit, memory.used_bytes, memory.limit_bytes};
  }
  return offer(due, now);
}

bool Controller::ask_if_half_due(const Observation& now) {
  if (request() || declined_until_bytes_) return false;
  Request due = policy_request(now, 2);
  due.reason = Reason::kQuietPoint;
  return offer(due, now);
}

bool Controller::ask_because_idle(const Observation& now) {
  return !is_off() && offer({Kind::kMajor, Reason::kIdle, now.old_increase_bytes}, now);
}

int64_t Controller::next_check_bytes(const Observation& now) const {
  if (is_off()) return policy::kNeverBytes;
  const policy::Plan next = plan(now);
  const int64_t room = std::min(next.limit_bytes - now.increase_bytes,
                                next.old_limit_bytes - now.old_increase_bytes);
  // Past a limit, a request is pending or was declined: there is nothing to do for a while.
  return now.increase_bytes + (room < 0 ? kCheckStepBytes : std::min(room, kCheckStepBytes));
}

void Controller::decline(const Observation& now) {
  if (!request()) return;
  pending_.clear();
  ++tally_.declined_requests;
  declined_until_bytes_ = now.live_bytes + knobs_.limit_bytes;
}

void Controller::begin(Kind kind, const Observation& now) {
  credit_late_frees(now);
  before_late_frees_.reset();
  declined_until_bytes_.reset();
  // A lesser collection does not serve a request for a major one, which stays pending.
  const bool serves = request().kind != Kind::kMajor || kind == Kind::kMajor;
  served_ = serves ? request() : Request{};
  if (serves) pending_.clear();
  collection_ = {};
  collection_.kind = kind;
  collection_.requested = static_cast<bool>(served_);
  collection_.before = now;

  policy_.on_begin(knobs_, kind, now);
  if (supplied_.on_begin != nullptr) {
    const gcpace_observation observed = to_c(now);
    supplied_.on_begin(static_cast<int>(kind), &observed, supplied_.context);
  }
}

void Controller::end(const Observation& now, const MemoryUse& memory, const CollectionCost& cost) {
  const Kind kind = collection_.kind;
  overhead_.record({kind == Kind::kMinor, cost.cpu_ns, cost.wall_ns, now.process_cpu_ns});
  collection_.after = now;
  collection_.survived_bytes = now.survived_bytes();
  collection_.gc_cpu_ns = cost.cpu_ns;
  collection_.gc_wall_ns = cost.wall_ns;
  collection_.windowed_overhead_fraction =
      overhead_.windowed_fraction(static_cast<int>(knobs_.gc_cpu_window));

  ++tally_.collections;
  if (kind == Kind::kMajor) {
    ++tally_.major_collections;
    last_major_cpu_ns_ = cost.cpu_ns;
  }
  if (collection_.requested) {
    ++tally_.requested_collections;
    tally_.reclaimed_bytes += collection_.reclaimed_bytes();
  }

  if (cost.frees_late) before_late_frees_ = policy_;
  policy_.on_end(knobs_, collection_);
  ceiling_.on_end(collection_, memory, served_ && served_.reason == Reason::kMemoryLimit);
  if (supplied_.on_end != nullptr) {
    const gcpace_observation observed = to_c(now);
    supplied_.on_end(static_cast<int>(kind), &observed, supplied_.context);
  }
}

void Controller::credit_late_frees(const Observation& now) {
  if (!before_late_frees_ || now.survived_bytes() >= collection_.survived_bytes) return;
  const int64_t credited = collection_.reclaimed_bytes();
  collection_.survived_bytes = now.survived_bytes();
  if (collection_.requested) tally_.reclaimed_bytes += collection_.reclaimed_bytes() - credited;
  policy_ = *before_late_frees_;
  policy_.on_end(knobs_, collection_);
}

void Controller::restart_after_fork() {
  pending_.clear();
  overhead_ = {};
  tally_ = {};
}

}  // namespace gcpace::pacer
