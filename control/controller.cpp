#include "control/controller.h"

#include "platform/invariant.h"

namespace gcpace::control {
namespace {

// Limits move with time and resident memory, so they are worked out again after this much growth.
// Raising it lets a falling limit be passed by that much.
constexpr int64_t kCheckStepBytes = kMiB;

// A forked child whose minors find no garbage must grow by this many times the heap that it shares
// before its first major. Raising it costs children whose garbage dies old.
constexpr int64_t kDoubtfulGrowthFactor = 4;

// The program's part of the CPU time during a brief major is an estimate. In case that is too high,
// the collector is charged at least one part in this many. Raising it risks too many majors.
constexpr int64_t kLeastCollectorShare = 4;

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
  policy_ = policy_before_begin_ = policy::AnyPolicy(policy_name, knobs);
  before_late_frees_.reset();
  withdraw();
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

// The request as the runtime can serve it, or none if it is a major that must wait.
Request Controller::restrained(Request due, const Observation& now) {
  due.kind = available(due.kind, now);
  if (due.kind != Kind::kMajor) return due;
  if (no_major_until_bytes_ && due.reason != Reason::kIdle) return {};
  // A major writes to the whole heap, which a forked child then no longer shares. Where minors run
  // and have found no garbage, the growth is probably alive.
  const bool spares_child = due.reason == Reason::kIdle || is_auto();
  const bool doubtful = now.has_generations && tally_.reclaimed_bytes < knobs_.limit_bytes / 4;
  if (spares_child &&
      now.old_increase_bytes / (doubtful ? kDoubtfulGrowthFactor : 1) < shared_heap_bytes_) {
    return {};
  }
  using enum policy::PauseBudget::Allowed;
  const auto allowed = budget_.allowed(knobs_, now);
  tally_.withheld_pause_ns = allowed == kNothing ? budget_.predicted_ns(now) : 0;
  due.brief = allowed == kBrief;
  return allowed == kNothing ? Request{} : due;
}

// What is due if the limits are divided by `share`.
Request Controller::policy_request(const Observation& now, int64_t share) {
  if (supplied_.due != nullptr) {
    const gcpace_observation observed = to_c(now);
    const int kind = supplied_.due(&observed, supplied_.context);
    if (kind == GCPACE_NONE) return {};
    const bool known = kind == GCPACE_MINOR || kind == GCPACE_SLICE;
    return restrained(
        {known ? static_cast<Kind>(kind) : Kind::kMajor, Reason::kPolicy, now.increase_bytes}, now);
  }
  const policy::Plan next = plan(now);
  if (now.old_increase_bytes - next.young_bytes >
      (next.old_limit_bytes - next.young_bytes) / share) {
    const Reason reason =
        next.limit_bytes != policy::kNeverBytes ? Reason::kOldLimit : Reason::kLimit;
    const Request major =
        restrained({Kind::kMajor, reason, now.old_increase_bytes, next.old_limit_bytes}, now);
    if (major) return major;
  }
  if (now.increase_bytes <= next.limit_bytes / share) return {};
  Request due{next.kind, Reason::kLimit, now.increase_bytes, next.limit_bytes};
  if (const Request allowed = restrained(due, now)) return allowed;
  due.kind = now.has_generations ? Kind::kMinor : Kind::kNone;
  return due;
}

void Controller::reconsider(const Observation& now) {
  const Request asked = request();
  if (!asked || asked.reason == Reason::kMemoryLimit) return;
  const policy::Plan next = plan(now);
  const bool by_limit = asked.reason == Reason::kLimit || asked.reason == Reason::kOldLimit;
  const bool half_due =
      (now.increase_bytes > next.limit_bytes / 2 && asked.kind == available(next.kind, now)) ||
      (now.old_increase_bytes > next.old_limit_bytes / 2 && asked.kind == Kind::kMajor);
  const Request kept = half_due || !by_limit ? restrained(asked, now) : Request{};
  if (const Request revised = kept ? kept : policy_request(now, 1)) {
    life_.revise(revised);
  } else {
    life_.withdraw();
  }
}

void Controller::lessen_to_minor() {
  const Request& asked = request();
  if (asked) life_.revise({Kind::kMinor, asked.reason, asked.increase_bytes, asked.limit_bytes});
}

bool Controller::offer(Request due, const Observation& now) {
  due.kind = available(due.kind, now);
  const RequestLife::News news = life_.offer(due, now.now_ns);
  tally_.requests += news == RequestLife::News::kRaised ? 1 : 0;
  tally_.repeated_requests += news == RequestLife::News::kRepeated ? 1 : 0;
  return news != RequestLife::News::kNone;
}

bool Controller::decide(const Observation& now, const MemoryUse& memory) {
  credit_late_frees(now);
  pace_.follow(knobs_, now);
  if (is_off()) return false;
  if (declined_until_bytes_) {
    declined_until_bytes_ = std::min(*declined_until_bytes_, now.held_bytes() + knobs_.limit_bytes);
    if (now.held_bytes() <= *declined_until_bytes_) return false;
    declined_until_bytes_.reset();
  }
  if (no_major_until_bytes_ && now.held_bytes() > *no_major_until_bytes_) {
    no_major_until_bytes_.reset();
  }
  Request due = policy_request(now, 1);
  const Kind urgent = ceiling_.due(memory, now, !no_major_until_bytes_);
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
  return !is_off() &&
         offer(restrained({Kind::kMajor, Reason::kIdle, now.old_increase_bytes}, now), now);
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
  life_.decline();
  ++tally_.declined_requests;
  declined_until_bytes_ = now.held_bytes() + knobs_.limit_bytes;
}

bool Controller::decline_major(const Observation& now) {
  const Request asked = request();
  if (!asked) return false;
  life_.decline();
  ++tally_.declined_requests;
  no_major_until_bytes_ = now.held_bytes() + knobs_.limit_bytes;
  // No limit would ask for the minor that an idle process can still have.
  return asked.reason == Reason::kIdle && now.has_generations &&
         offer({Kind::kMinor, Reason::kIdle, now.increase_bytes}, now);
}

void Controller::withdraw() {
  if (request()) life_.withdraw();
}

void Controller::stop_awaiting_end() {
  if (life_.stage() == RequestLife::Stage::kServing) life_.abandon();
}

void Controller::begin(Kind kind, const Observation& now) {
  GCPACE_ASSERT(life_.stage() != RequestLife::Stage::kServing,
                "only the outermost collection reaches the controller");
  credit_late_frees(now);
  before_late_frees_.reset();
  declined_until_bytes_.reset();
  no_major_until_bytes_.reset();
  // A lesser collection does not serve a request for a major one, which stays pending.
  const bool serves = request().kind != Kind::kMajor || kind == Kind::kMajor;
  served_ = request() && serves ? life_.serve() : Request{};
  savings_.add(collection_, now);
  collection_ = {};
  collection_.kind = kind;
  collection_.requested = static_cast<bool>(served_);
  collection_.before = now;

  policy_before_begin_ = policy_;
  policy_.on_begin(knobs_, kind, now);
  if (supplied_.on_begin != nullptr) {
    const gcpace_observation observed = to_c(now);
    supplied_.on_begin(static_cast<int>(kind), &observed, supplied_.context);
  }
}

bool Controller::enlarge_to_major() {
  if (collection_.kind == Kind::kMajor) return false;
  if (request()) served_ = life_.serve();
  collection_.kind = Kind::kMajor;
  collection_.requested = static_cast<bool>(served_);
  policy_ = policy_before_begin_;
  policy_.on_begin(knobs_, Kind::kMajor, collection_.before);
  return true;
}

void Controller::learn() {
  // Of a brief major of its own, a runtime can time only the last pause.
  policy::Collection priced = collection_;
  if (priced.brief && !priced.requested) {
    priced.gc_cpu_ns = std::max(priced.gc_cpu_ns, priced.after.guessed_major_ns);
  }
  policy_.on_end(knobs_, priced);
  budget_.on_end(knobs_, collection_);
}

void Controller::end(const Observation& now, const MemoryUse& memory, const CollectionCost& cost) {
  if (life_.stage() == RequestLife::Stage::kServing) life_.finish();
  const Kind kind = collection_.kind;
  const policy::RecentPace::Work beside =
      cost.concurrent ? pace_.estimate(collection_.before, now) : policy::RecentPace::Work{};
  const int64_t cpu_ns =
      cost.brief ? std::max(cost.cpu_ns - beside.cpu_ns, cost.cpu_ns / kLeastCollectorShare)
                 : cost.cpu_ns;
  if (kind == Kind::kMajor) pace_.restart();
  overhead_.record(
      {kind == Kind::kMinor, cpu_ns + cost.earlier_cpu_ns, cost.wall_ns, now.process_cpu_ns});
  collection_.after = now;
  collection_.survived_bytes = now.survived_bytes();
  collection_.gc_cpu_ns = cpu_ns;
  collection_.gc_wall_ns = cost.wall_ns;
  collection_.pause_ns = cost.pause_ns.value_or(cost.wall_ns);
  collection_.brief = cost.brief;
  collection_.grown_bytes = beside.grown_bytes;
  collection_.windowed_overhead_fraction = windowed_overhead();

  ++tally_.collections;
  if (kind == Kind::kMajor) {
    ++tally_.major_collections;
    last_major_cpu_ns_ = cpu_ns;
    shared_heap_bytes_ = tally_.withheld_pause_ns = 0;
  }
  if (collection_.requested) {
    ++tally_.requested_collections;
    tally_.requested_cpu_ns += std::max<int64_t>(cpu_ns, 0);
    tally_.requested_pause_ns += std::max<int64_t>(collection_.pause_ns, 0);
    tally_.reclaimed_bytes += collection_.reclaimed_bytes();
  }

  if (cost.frees_late) before_late_frees_ = {policy_, budget_};
  learn();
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
  policy_ = before_late_frees_->policy;
  budget_ = before_late_frees_->budget;
  learn();
}

void Controller::restart_after_fork(int64_t heap_bytes) {
  shared_heap_bytes_ = heap_bytes;
  before_late_frees_.reset();
  life_ = {};
  overhead_ = {};
  give_back_ = {};
  savings_ = {};
  tally_ = {};
}

}  // namespace gcpace::control
