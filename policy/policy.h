// What every policy sees and answers. A policy is a copyable value with no clock, global,
// allocation or I/O, and has this shape:
//
//   static constexpr std::string_view kName;
//   explicit Policy(const Knobs&);
//   void on_begin(const Knobs&, Kind, const Observation&);   optional
//   void on_end(const Knobs&, const Collection&);            optional
//   void on_heartbeat(const Knobs&, const Observation&);     optional
//   Plan plan(const Knobs&, const Observation&) const;
//
// on_end() and plan() may also take the `const CollectorModel&` as a last argument. The first then
// sees it as it was before that collection.
#pragma once

#include <algorithm>
#include <cstdint>
#include <optional>
#include <string_view>

namespace gcpace::policy {

inline constexpr int64_t kMebibyte = int64_t{1} << 20;

// What a page is taken to be wherever a cost is given or reported.
inline constexpr int64_t kPageBytes = 4096;

// Larger than any memory, and small enough to add to another without overflow.
inline constexpr int64_t kNeverBytes = int64_t{1} << 61;

enum class Kind : uint8_t { kNone, kMinor, kMajor, kSlice };

// A major collection that stops the program only briefly, for when a whole one would take too long.
// A partial one looks at some of the old objects; a complete one is concurrent or incremental. A
// delayed one is complete, but starts up to a second after it is asked for.
enum class BriefMajor : uint8_t { kNone, kPartial, kComplete, kDelayed };

// docs/options.md describes each. The options table keeps them in range.
struct Knobs {
  int64_t limit_bytes = 16 * kMebibyte;
  int64_t limit_max_bytes = 32 * kMebibyte;
  double limit_growth = 1.4;
  int64_t old_limit_bytes = 16 * kMebibyte;
  int64_t old_limit_max_bytes = 128 * kMebibyte;
  double old_limit_growth = 1.2;
  double gc_cpu_target_fraction = 0.05;
  int64_t max_pause_ns = 100'000'000;  // 0 for no budget.
  int64_t idle_delay_ns = 1'000'000'000;
  int64_t gc_cpu_window = 3;
  int64_t heap_min_bytes = kMebibyte;
  int64_t heap_max_bytes = kNeverBytes;
  double heap_growth = 1.8;
  double heap_short_fraction = 0.7;
  double old_growth_factor = 2;
  double space_overhead_fraction = 0.8;
  double mark_sweep_ratio = 1;
  int64_t slice_bytes = kMebibyte;
  double membalancer_c_per_byte = 3e-10;
};

struct Observation {
  int64_t now_ns = 0;
  int64_t process_cpu_ns = 0;
  int64_t allocated_bytes = 0;  // Since the start.
  int64_t live_bytes = 0;
  int64_t increase_bytes = 0;      // Net growth since the last collection began.
  int64_t old_increase_bytes = 0;  // The same, since the last major one.
  bool has_generations = false;
  bool has_slices = false;
  int64_t mapped_bytes = 0;  // The part of `allocated_bytes` whose pages a free gives back at once.
  int64_t untouched_bytes = 0;  // Live, and left out of `increase_bytes`: they take no memory yet.
  BriefMajor brief_major = BriefMajor::kNone;
  int64_t guessed_major_ns = 0;  // From the size of the runtime's own heap. 0 if that is unknown.
  double worst_guess_factor =
      1;  // A heap of tiny, scattered objects takes that many times as long.
  // Growth of memory that is neither in `live_bytes` nor the runtime's, and the part of each
  // increase that is such.
  int64_t other_bytes = 0;
  int64_t other_increase_bytes = 0;
  int64_t other_old_increase_bytes = 0;
  // What a fresh page costs. Until that is measured, a virtual machine's 3 microseconds.
  double fault_ns_per_byte = 0.75;
  double touched_share = 1;    // The part of growth that comes to take memory.
  double faulted_share = 1;    // The part of it that would fault if no page were used again.
  int64_t refilled_bytes = 0;  // These two are as in Refill.
  double refilled_share = 0;
  double debt_ns = 0;  // By how much we have overspent the CPU target.

  // All that may be garbage.
  [[nodiscard]] int64_t collectable_bytes() const { return live_bytes + other_bytes; }
  // The lowest that this has been since the last collection: what survived it.
  [[nodiscard]] int64_t survived_bytes() const {
    return collectable_bytes() - increase_bytes - untouched_bytes;
  }
};

struct Collection {
  Kind kind = Kind::kNone;
  bool requested = false;
  Observation before;
  Observation after;
  int64_t survived_bytes = 0;  // Lowered afterwards if memory comes back late.
  int64_t gc_cpu_ns = 0;
  int64_t gc_wall_ns = 0;
  std::optional<double> windowed_overhead_fraction;
  bool brief = false;
  bool fell_short = false;  // A whole major was asked for, and the runtime ran something less.
  int64_t pause_ns = 0;     // The longest stretch for which it stopped the program.
  int64_t grown_bytes = 0;  // An estimate of what the program added while it ran.
  // Where other threads free too, the part of the fall that is known to be this collection's.
  std::optional<int64_t> attributed_bytes;
  int64_t weak_entries = 0;  // That it took out of the program's weak caches.
  int64_t cache_entries =
      0;  // The size of those caches, if the program is seen to fill them again.

  [[nodiscard]] int64_t reclaimed_bytes() const {
    const int64_t beside_growth =
        grown_bytes > 0 ? grown_bytes - after.collectable_bytes() : -kNeverBytes;
    return std::max<int64_t>(before.collectable_bytes() + std::max(-survived_bytes, beside_growth),
                             0);
  }
  [[nodiscard]] int64_t proven_bytes() const {
    return attributed_bytes.value_or(reclaimed_bytes());
  }
  [[nodiscard]] bool is_partial() const {
    return brief && before.brief_major == BriefMajor::kPartial;
  }
  // What it was to look at.
  [[nodiscard]] int64_t growth_bytes() const {
    return kind == Kind::kMajor ? before.old_increase_bytes : before.increase_bytes;
  }
};

// When to collect next.
struct Plan {
  int64_t limit_bytes = kNeverBytes;  // `kind` is due once `increase` exceeds it.
  Kind kind = Kind::kMajor;
  int64_t old_limit_bytes = kNeverBytes;  // A major is due once `old_increase` exceeds it.
  // The part of that which only allows for growth that a minor is to look at first.
  int64_t young_bytes = 0;
};

// Truncates into [least, most]. NaN gives `most`, the choice that collects less.
inline int64_t clamp_bytes(double bytes, int64_t least, int64_t most = kNeverBytes) {
  if (!(bytes < static_cast<double>(most))) return most;
  return bytes > static_cast<double>(least) ? static_cast<int64_t>(bytes) : least;
}

inline double real(int64_t amount) { return static_cast<double>(amount); }

}  // namespace gcpace::policy
