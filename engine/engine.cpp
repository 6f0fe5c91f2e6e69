#include "engine/engine.h"

#include <utility>

#include "policy/pause_budget.h"

namespace gcpace::engine {
namespace {

using policy::real;

// A collection that has not ended after this long may have lost its end. Raising it leaves such a
// process unpaced for longer.
constexpr int64_t kOverdueNs = 30'000'000'000;
// Nothing is known of a first collection's cost, and little of a second's, since the first is cold.
// So the CPU target may be passed by this many of the dearest. Raising it lets a short run spend
// more, and lowering it lets one wrong guess set the peak.
constexpr double kUnforeseenCollections = 2;

}  // namespace

Actions Engine::handle(const Event& event) {
  Actions actions;
  visit_event(event, [&](const auto& happened) { on(happened, actions); });
  refresh();
  actions.request = requester_.request();
  actions.hold = holder_.follow(known_, requester_);
  actions.has_spare_memory = releaser_.spare_bytes(known_) > 0;
  actions.is_releasing = releaser_.give_back().is_under_way();
  actions.release_at_end = releaser_.urgency_at_end(known_);
  actions.reads_sharing = place_to_read_sharing();
  owes_purge_ &= known_.load.is_in_lull(known_.knobs());
  actions.owes_purge = owes_purge_ && known_.may_request();
  actions.awaits_quiet = HelperSchedule::awaits_quiet(known_);
  return actions;
}

policy::Observation Engine::observe(const Counted& counts) const {
  policy::Observation now = known_.observer.observe(counts, known_.setup);
  const double grace_ns = kUnforeseenCollections * known_.collections.dearest_ns();
  now.debt_ns = std::max(known_.cpu.debt_ns() - grace_ns, 0.0);
  return now;
}

void Engine::refresh() {
  const Collections& collections = known_.collections;
  const double charged_ns = collections.charged_ns() + releaser_.give_back().spent_ns() -
                            collections.savings().saved_ns(known_.now.fault_ns_per_byte);
  known_.cpu.spend(charged_ns - std::exchange(charged_ns_, charged_ns));
  known_.now = observe(known_.observer.counts());
}

// Without the CPU clock, the program has worked for at least as long as its allocations took.
void Engine::follow_load(int64_t helper_cpu_ns) {
  const Counted& counts = known_.observer.counts();
  const Work last =
      std::exchange(work_, {known_.now.process_cpu_ns, helper_cpu_ns, counts.allocated_bytes});
  const double helper_ns = real(helper_cpu_ns) - real(last.helper_cpu_ns);
  const double work_ns =
      counts.cpu_ns
          ? real(work_.cpu_ns) - real(last.cpu_ns) - std::max(helper_ns, 0.0) - last.tidying_ns
          : policy::kMakingNsPerByte * (real(counts.allocated_bytes) - real(last.allocated_bytes));
  const bool is_tidying =
      known_.open.depth > 0 && known_.collections.served().reason == Reason::kIdle;
  known_.load.follow(counts.now_ns, is_tidying ? 0 : std::max(work_ns, 0.0));
}

void Engine::follow_hoards() {
  const policy::ResidentAccount& account = known_.observer.account();
  const int64_t heap_bytes = known_.heap.shrinkable_bytes();
  const int64_t process_bytes = account.pool().process_bytes;
  const policy::Knobs& knobs = known_.knobs();
  known_.heap.low_live_bytes = std::min(known_.heap.low_live_bytes, known_.now.live_bytes);
  known_.heap.hoard.follow(knobs, known_.now, known_.load, heap_bytes, process_bytes);
  // While a collection runs, the two figures are of different moments.
  if (known_.open.depth > 0) {
    if (!known_.collections.served()) known_.heap.hoard.note_own_collection(known_.now);
    return;
  }
  known_.libraries.follow(knobs, known_.now, known_.load, known_.library_bytes(), process_bytes);
}

// It is read only while it stands in the way of a major, and visits every page.
Place Engine::place_to_read_sharing() const {
  const Sharing& sharing = known_.sharing;
  const bool keeps_heap = known_.is_heap_promising() && known_.load.is_in_lull(known_.knobs()) &&
                          sharing.read_ns() < known_.load.lull_began_ns();
  if (!(requester_.is_sparing_shared_pages() || keeps_heap) || !sharing.is_shared() ||
      !sharing.affords_reading()) {
    return Place::kNowhere;
  }
  const int64_t pages =
      known_.observer.account().last().anonymous_bytes.value_or(0) / policy::kPageBytes;
  return policy::is_pause_affordable(known_.knobs(), pages * kGuessedNsPerVisit, 0)
             ? Place::kAnywhere
             : Place::kOnHelper;
}

Order Engine::order(int64_t increase_bytes) const {
  const Setup& setup = known_.setup;
  const policy::Knobs& knobs = known_.knobs();
  Order order{requester_.request()};
  order.compacts = order.kind == Kind::kMajor && setup.settings.compacts;
  order.shrinks = order.reason == Reason::kIdle && known_.paces_heap() &&
                  known_.heap.hoard.give_back().is_affordable();
  order.is_neglected =
      order.reason == Reason::kIdle && rest_.waited_ns(known_.now) >= policy::kRecentNs / 2;
  order.spares_inherited = known_.sharing.is_shared() && setup.is_auto() && !setup.is_stopped;
  order.may_stop_early = requester_.is_negotiable(known_);
  order.may_hasten_own = setup.is_auto() && !setup.is_stopped && setup.suspensions == 0 &&
                         known_.windowed_overhead().value_or(0) < knobs.gc_cpu_target_fraction;
  if (order.kind == Kind::kSlice) {
    const auto owed =
        policy::Incremental::speeds(knobs.space_overhead_fraction, knobs.mark_sweep_ratio);
    order.mark_bytes = policy::clamp_bytes(owed.mark_per_byte * real(increase_bytes), 0);
    order.sweep_bytes = policy::clamp_bytes(owed.sweep_per_byte * real(increase_bytes), 0);
  }
  order.max_pause_ns = knobs.max_pause_ns;
  order.major_pause_ns = known_.model().pause_ns(known_.now);
  if (const double room_ns = real(knobs.max_pause_ns) - real(order.major_pause_ns);
      knobs.max_pause_ns != 0) {
    // Further heap is priced by the rule of thumb, and less heap in proportion.
    const double bytes_per_ns = room_ns >= 0 || setup.heap_bytes <= 0
                                    ? 1 / setup.runtime.major_ns_per_heap_byte
                                    : real(setup.heap_bytes) / real(order.major_pause_ns);
    order.affordable_heap_bytes =
        policy::clamp_bytes(real(setup.heap_bytes) + room_ns * bytes_per_ns, 1);
  }
  const bool may_copy = order.kind == Kind::kMajor && !order.brief;
  if (known_.sharing.is_shared() && !may_copy &&
      (setup.is_auto() || order.reason == Reason::kIdle)) {
    order.unshared_heap_bytes = known_.sharing.unshared_heap_bytes(setup);
  }
  return order;
}

// Time, settings and the runtime.

void Engine::on(const Counted& counts, Actions& actions) {
  known_.observer.on(counts);
  known_.now = observe(counts);
  known_.cpu.earn(known_.now.process_cpu_ns, known_.knobs().gc_cpu_target_fraction,
                  real(policy::kNeverBytes));
  known_.collections.follow(known_.setup, known_.now, counts);
  known_.sharing.follow(known_.setup, known_.now);
  if (counts.now_ns - known_.collections.last().before.now_ns > kOverdueNs) {
    on(LostCollector{}, actions);
  }
}

void Engine::on(const Configured& settings, Actions& /*actions*/) {
  Setup& setup = known_.setup;
  const bool restarts = settings.restarts || !setup.is_configured;
  if (restarts || settings.has_custom_policy || setup.settings.has_custom_policy) {
    requester_.withdraw();
  }
  setup.settings = settings;
  setup.is_configured = true;
  if (restarts) known_.collections.restart_policy(setup);
}

// What was asked of one runtime, or begun by it, means nothing to the next.
void Engine::on(const Attached& runtime, Actions& actions) {
  on(Detached{}, actions);
  known_.setup.runtime = runtime;
  known_.setup.has_runtime = true;
  known_.setup.heap_bytes = 0;
  known_.heap = {};
}

void Engine::on(const Detached& /*detached*/, Actions& /*actions*/) {
  known_.setup.runtime = {};
  known_.setup.has_runtime = false;
  drop_collection();
  requester_.withdraw();
}

void Engine::on(const Stopped& /*stopped*/, Actions& /*actions*/) {
  known_.setup.is_stopped = true;
  requester_.withdraw();
}

void Engine::on(const Suspended& suspended, Actions& /*actions*/) {
  known_.setup.suspensions = std::max<int64_t>(suspended.depth, 0);
  if (suspended.depth > 0) requester_.withdraw();
}

// Chances to decide.

void Engine::on(const Advised& advised, Actions& /*actions*/) { requester_.advise(advised.kind); }

void Engine::on(const Checked& /*checked*/, Actions& actions) {
  const policy::Observation& now = known_.now;
  if (known_.may_request()) known_.collections.follow_pace(known_.setup, now);
  actions.wakes = requester_.decide(known_);
  // The counts have untouched bytes in their increase, and no other memory.
  actions.next_check_bytes =
      Requester::next_check_bytes(known_) + now.untouched_bytes - now.other_increase_bytes;
  const Request& served = known_.collections.served();
  const bool is_in_steps = known_.open.depth > 0 && served && (served.brief || now.has_slices);
  actions.nudges = !actions.wakes && (requester_.request() || is_in_steps);
}

void Engine::on(const OfferedQuietPoint& /*offered*/, Actions& actions) {
  actions.wakes = requester_.ask_if_half_due(known_);
}

void Engine::on(const Beat& beat, Actions& actions) {
  follow_load(beat.helper_cpu_ns);
  known_.collections.heartbeat(known_.setup, known_.now);
  on(Checked{}, actions);
  actions.drops_kept_pages = !releaser_.are_kept_pages_useful(known_);
  follow_hoards();
  const Rest::Step step = rest_.beat(known_, beat, requester_);
  actions.purges_libraries = Releaser::should_purge_libraries(known_) && !step.wakes;
  if (actions.purges_libraries) known_.libraries.attempt(known_.now);
  const bool has_rested =
      step.is_done && !(known_.setup.is_auto() && known_.libraries.is_promising(known_.knobs()));
  actions.wakes |= step.wakes;
  actions.nudges &= !step.wakes;
  actions.offers_release = step.releases;
  actions.sleep_ns = helper_.sleep_ns(known_, beat, requester_, releaser_, has_rested);
}

void Engine::on(const FoundNoHelper& found, Actions& actions) {
  actions.helper = helper_.need(known_, found, requester_, releaser_);
}

void Engine::on(const StartedHelper& /*started*/, Actions& /*actions*/) {
  helper_.on_start(known_);
  work_.helper_cpu_ns = 0;
}

// The sensors, and the allocator.

void Engine::on(const ReadLimit& read, Actions& /*actions*/) {
  known_.observer.on(read, known_.now);
}

void Engine::on(const ReadAccount& read, Actions& actions) {
  actions.asks_own_memory = known_.observer.on(read, known_.setup);
  if (known_.open.depth == 0) known_.observer.follow_refill();
  refresh();
  if (!read.has_helper) follow_load(work_.helper_cpu_ns);
  actions.offers_release = releaser_.follow(known_);
}

void Engine::on(const ReadHeap& read, Actions& /*actions*/) {
  known_.heap.last = read;
  known_.observer.on(read, known_.setup);
  const bool is_ours = known_.open.depth > 0 && known_.collections.served();
  known_.heap.growth.follow(known_.knobs(), read.aged_bytes, is_ours);
}

void Engine::on(const Purged& purged, Actions& /*actions*/) {
  known_.libraries.add_result(purged.cpu_ns);
  owes_purge_ = purged.on_helper;
  if (!purged.on_helper) work_.tidying_ns += real(purged.cpu_ns);
  follow_hoards();
}

void Engine::on(const ReadResident& read, Actions& /*actions*/) { known_.observer.on(read); }

void Engine::on(const ReadSharing& read, Actions& /*actions*/) {
  known_.sharing.on(read, known_.now);
}

void Engine::on(const TimedFaults& timed, Actions& /*actions*/) { known_.observer.on(timed); }

void Engine::on(const TimedWalk& walk, Actions& /*actions*/) { releaser_.on(walk); }

void Engine::on(const ReadyToRelease& ready, Actions& actions) {
  actions.release = releaser_.take_step(known_, ready);
}

void Engine::on(const Released& released, Actions& /*actions*/) {
  releaser_.on(released, known_, known_.observer.on(released));
  work_.tidying_ns += real(released.cpu_ns);
}

// Collections.

void Engine::on(const Described& heap, Actions& /*actions*/) {
  Setup& setup = known_.setup;
  setup.heap_bytes = heap.heap_bytes.value_or(setup.heap_bytes);
  setup.runtime.brief_major = heap.brief_major.value_or(setup.runtime.brief_major);
  if (heap.copies_nothing) known_.sharing.on_spared();
  if (heap.progress) known_.collections.expect(*heap.progress);
  refresh();
  if (heap.heap_bytes) requester_.reconsider(known_);
  if (heap.tries_minor_first && requester_.is_negotiable(known_)) requester_.lessen_to_minor();
}

void Engine::on(const Declined& declined, Actions& actions) {
  actions.wakes = requester_.decline(known_, declined.only_majors);
}

void Engine::reset_growth(Kind kind, Actions& actions) {
  actions.resets_growth = kind;
  known_.observer.reset_growth(kind == Kind::kMajor);
}

void Engine::drop_collection() {
  known_.open = {.number = known_.open.number};
  requester_.stop_awaiting_end();
}

void Engine::on(const Began& began, Actions& actions) {
  if (!is_between_collections()) {
    ++known_.open.depth;
    return;
  }
  drop_collection();
  known_.open = {.depth = 1, .number = known_.open.number + 1};
  if (requester_.request()) releaser_.keep_pages(known_.now.now_ns);
  const double unexamined_bytes = known_.unexamined_bytes();
  known_.collections.begin(known_.setup, known_.now, began.kind, requester_.serve(began.kind));
  if (known_.collections.served().reason == Reason::kIdle && known_.paces_heap() &&
      !(rest_.is_second() && known_.heap.hoard.give_back().is_under_way())) {
    follow_hoards();
    known_.heap.hoard.attempt(known_.now, unexamined_bytes);
  }
  reset_growth(began.kind, actions);
}

void Engine::on(const BecameMajor& /*became*/, Actions& actions) {
  if (known_.open.depth == 0 || known_.collections.last().kind == Kind::kMajor) return;
  known_.collections.enlarge(known_.setup, requester_.serve(Kind::kMajor));
  if (known_.open.is_overdue) requester_.stop_awaiting_end();
  reset_growth(Kind::kMajor, actions);
}

void Engine::on(const BecameConcurrent& /*became*/, Actions& /*actions*/) {
  holder_.let_go(known_.now.now_ns);
}

void Engine::on(const LostCollector& /*lost*/, Actions& /*actions*/) {
  if (known_.open.depth == 0 || known_.setup.runtime.never_loses_an_end) return;
  known_.open.is_overdue = true;
  requester_.stop_awaiting_end();
}

void Engine::on(const Ended& ended, Actions& actions) {
  if (known_.open.depth == 0 || --known_.open.depth > 0) return;
  if (std::exchange(known_.open.is_overdue, false)) requester_.withdraw();
  known_.collections.end(known_.setup, known_.now, ended);
  if (known_.collections.last().requested) known_.observer.restart_refill();
  known_.sharing.on_end(known_.collections.last());
  requester_.finish(known_);
  rest_.on_end(known_, ended);
  const policy::Collection& done = known_.collections.last();
  const Reason reason = known_.collections.served().reason;
  if (done.kind == Kind::kMajor) known_.heap.growth.on_major(done, reason == Reason::kHeap);
  if (reason == Reason::kIdle) {
    work_.tidying_ns += real(ended.cpu_ns);
    known_.heap.low_live_bytes = known_.now.live_bytes;
    known_.heap.hoard.add_result(done.gc_cpu_ns, done.reclaimed_bytes());
    follow_hoards();
  }
  actions.drops_kept_pages = !releaser_.are_kept_pages_useful(known_);
}

void Engine::on(const TornDown& torn, Actions& /*actions*/) {
  known_.collections.disown(known_.setup, torn.bytes);
  // Its collection at exit would have come anyway, and must not pass for one that we asked for.
  requester_.withdraw();
}

// Forks.

void Engine::on(const WillFork& fork, Actions& actions) {
  const Ageing::Step step = ageing_.next(known_, fork);
  actions.sleep_ns = step.wait_ns;
  actions.wakes = step.kind != Kind::kNone && requester_.ask_before_fork(known_, step.kind);
}

void Engine::on(const Forking& /*forking*/, Actions& /*actions*/) {
  if (requester_.request().reason == Reason::kFork) requester_.withdraw();
  ageing_.on_fork(known_.setup);
  known_.sharing.on_fork(known_.setup, known_.observer.account(), known_.hoped_when_quiet_bytes());
  rest_.on_fork(known_);
}

// The child keeps what has been learned of the program, and starts with no request and no debt.
void Engine::on(const Forked& forked, Actions& actions) {
  Setup& setup = known_.setup;
  setup.is_stopped |= !setup.settings.paces_children;
  // Only the thread that forked can still resume what it paused.
  setup.suspensions = std::clamp<int64_t>(forked.suspensions, 0, setup.suspensions);
  if (!forked.is_collecting) drop_collection();
  known_.observer.restart_in_child();
  known_.collections.restart_in_child();
  known_.sharing.restart_in_child();
  known_.cpu = {};
  charged_ns_ = 0;
  requester_.restart_in_child();
  releaser_.restart_in_child();
  refresh();
  rest_.on_fork(known_);
  owes_purge_ = false;
  known_.heap.restart(known_.now);
  known_.libraries.accept(known_.library_bytes());
  helper_.restart_in_child(known_);
  actions.resets_growth = Kind::kMajor;
  actions.next_check_bytes = 0;
}

}  // namespace gcpace::engine
