// Estimates, in a fixed space, from how large a set some keys are drawn, by how many of them have
// come before. Each place keeps the highest hash that has fallen on it, so the same keys are
// sampled in every round. Not thread-safe.
#pragma once

#include <array>
#include <cstdint>
#include <utility>

namespace gcpace::runtimes::cpython {

class KeySample {
 public:
  struct Round {
    int64_t keys = 0;
    int64_t population = 0;  // 0 unless at least half of the keys had come before.
  };

  void add(uint64_t key) {
    ++keys_;
    // Small integers are their own hashes, so the bits are mixed first.
    uint64_t hash = key * 0x9E3779B97F4A7C15;
    hash = (hash ^ hash >> 32) * 0x9E3779B97F4A7C15;
    hash ^= hash >> 32;
    Place& place = places_[hash % places_.size()];
    if (hash < place.hash || (hash == place.hash && place.round == round_)) return;
    // One that only takes the place of another of this round is no further sample.
    if (place.hash != 0 && place.round == round_) --(place.was_repeat ? repeats_ : firsts_);
    place = {hash, round_, hash == place.hash};
    ++(place.was_repeat ? repeats_ : firsts_);
  }

  Round end_round() {
    Round round{std::exchange(keys_, 0)};
    if (round.keys == 0) return round;
    const auto repeats = static_cast<double>(std::exchange(repeats_, 0));
    const auto firsts = static_cast<double>(std::exchange(firsts_, 0));
    const double repeated_share = repeats > 0 ? repeats / (repeats + firsts) : 0;
    // As when marked fish are caught again: that share of the population has been seen.
    if (repeats >= firsts && repeats > 0) {
      round.population = static_cast<int64_t>(distinct_keys_ / repeated_share);
    }
    distinct_keys_ += (1 - repeated_share) * static_cast<double>(round.keys);
    if (++round_ == kRounds) *this = {};
    return round;
  }

 private:
  // Then it starts again, so that keys of long ago do not crowd out a later cache. A cache that is
  // emptied more often than this before its first key returns is not found.
  static constexpr uint8_t kRounds = 64;

  struct Place {
    uint64_t hash = 0;
    uint8_t round = 0;
    bool was_repeat = false;
  };

  std::array<Place, 256> places_{};
  uint8_t round_ = 0;
  double distinct_keys_ = 0;  // Of earlier rounds.
  // Of this round.
  int64_t keys_ = 0;
  int64_t repeats_ = 0;
  int64_t firsts_ = 0;
};

}  // namespace gcpace::runtimes::cpython
