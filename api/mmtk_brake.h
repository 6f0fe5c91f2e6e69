// Slows mutators that get ahead of a collection which another mutator has asked MMTk for. With many
// of them, that one and the finalizer thread can wait long for a core after the world has resumed,
// and the collection then seems to have cost much and freed nothing.
//
// Nothing outside MMTk can tell whether the world has yet to stop, so a mutator is never held. It
// naps, and goes on to a point where MMTk can stop it.
#pragma once

#include <atomic>
#include <cstdint>

namespace gcpace::api {

class Brake {
 public:
  // For the one thread that asks, in this order. The second returns whether any mutator has got
  // ahead, and if so keeps them slow until the third.
  void arm(int64_t max_pause_ns);
  bool keep_for_late_frees();
  void release() { collection_ += collection_ % 2; }

  // For any mutator, at a safe point. Between collections it is one load.
  void apply_if_ahead() const {
    const uint64_t collection = collection_.load(std::memory_order_acquire);
    if (collection % 2 != 0) nap_if_ahead(collection);
  }

 private:
  [[nodiscard]] bool is_ahead() const;
  void nap_if_ahead(uint64_t collection) const;

  std::atomic<uint64_t> collection_{0};  // Odd while it is armed.
  std::atomic<int64_t> ahead_above_bytes_{0};
  std::atomic<int64_t> most_naps_ns_{0};
};

}  // namespace gcpace::api
