// Seeded random events: those that a process could send in some order, and absurd ones.
#pragma once

#include <random>
#include <string>

#include "engine/knowledge/setup.h"
#include "options/table.h"

namespace gcpace::simulation {

class Wild {
 public:
  explicit Wild(unsigned seed) : random_(seed) {}

  // Of any magnitude up to 2^50, and often 0.
  int64_t amount() {
    return one_in(8) ? 0 : static_cast<int64_t>(random_() >> (14 + random_() % 50));
  }
  int64_t signed_amount() { return one_in(8) ? -amount() : amount(); }
  int64_t below(int64_t bound) {
    return static_cast<int64_t>(random_() % static_cast<uint64_t>(bound));
  }
  bool one_in(unsigned count) { return random_() % count == 0; }
  bool coin() { return one_in(2); }
  std::optional<int64_t> maybe() { return coin() ? std::optional(amount()) : std::nullopt; }
  policy::Kind kind() { return static_cast<policy::Kind>(1 + below(3)); }
  policy::BriefMajor brief_major() { return static_cast<policy::BriefMajor>(below(4)); }

  // Whatever the options table lets through.
  policy::Knobs knobs(std::string_view policy_name) {
    options::Settings settings;
    settings.policy.name = policy_name;
    for (const options::Option& option : options::all_options()) {
      options::Settings changed = settings;
      const std::string value = std::to_string(below(100)) + "e" + std::to_string(below(30) - 15);
      if (option.parse(value, changed) && !find_contradiction(changed)) settings = changed;
    }
    return effective_knobs(settings);
  }

  engine::Attached runtime() {
    engine::Attached runtime{coin(), coin(), brief_major(), 0.5 + policy::real(below(4)), 3};
    for (bool* trait :
         {&runtime.frees_late, &runtime.frees_on_own_threads, &runtime.collects_parallel,
          &runtime.stops_the_world, &runtime.never_loses_an_end, &runtime.holds_threads,
          &runtime.discounts_untouched_bytes, &runtime.needs_helper, &runtime.cannot_be_asked}) {
      *trait = coin();
    }
    runtime.own_memory = static_cast<engine::OwnMemory>(below(3));
    return runtime;
  }

  policy::ResidentReading reading() {
    return {maybe(), maybe(), amount(), amount(), amount(), amount(), amount(), amount()};
  }

  // Any but Configured and Stopped, with any figures.
  engine::Event event() {
    using namespace engine;  // NOLINT(google-build-using-namespace)
    const Described described{maybe(), brief_major(),
                              OwnProgress{policy::real(below(3)) / 2, policy::real(amount())},
                              coin(), one_in(8)};
    const std::array events = std::to_array<Event>({
        Counted{amount(), maybe(), amount(), signed_amount(), amount(), amount(), amount(),
                amount(), amount(), amount(), amount(), amount(), !one_in(8)},
        one_in(8) ? Event(runtime()) : Checked{},
        one_in(16) ? Event(Detached{}) : Checked{},
        Suspended{one_in(4) ? 1 : 0},
        Advised{kind()},
        OfferedQuietPoint{},
        Beat{amount(), signed_amount(), coin(), maybe()},
        FoundNoHelper{below(3), coin(), coin()},
        StartedHelper{},
        ReadLimit{{amount(), amount()}, amount()},
        ReadAccount{maybe(), coin(), reading()},
        ReadHeap{amount(), amount(), amount()},
        Purged{signed_amount(), coin()},
        ReadResident{amount()},
        ReadSharing{maybe(), amount()},
        TimedFaults{policy::real(below(100)) / 10},
        TimedWalk{amount(), amount()},
        ReadyToRelease{static_cast<Urgency>(1 + below(2)), maybe()},
        Released{coin(), amount(), amount(), reading()},
        described,
        Declined{coin()},
        Began{kind()},
        BecameMajor{},
        BecameConcurrent{},
        LostCollector{},
        Ended{signed_amount(), signed_amount(), coin(), maybe(), coin(), 0, amount(), amount(),
              coin()},
        Ended{},
        TornDown{signed_amount()},
        WillFork{coin(), maybe(), amount(), coin()},
        Forking{},
        one_in(4) ? Event(Forked{coin(), below(2)}) : Checked{},
    });
    return events[one_in(3) ? 0 : static_cast<size_t>(below(std::ssize(events)))];
  }

 private:
  std::mt19937_64 random_;
};

}  // namespace gcpace::simulation
