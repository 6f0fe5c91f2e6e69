// The handle that each mutator was bound with. A runtime may bind a mutator on one thread and run
// it on another, but it never makes two calls for one mutator at once. Lock-free.
#pragma once

#include <array>
#include <atomic>
#include <cstdint>

namespace gcpace::runtimes::mmtk {

class Handles {
 public:
  // A mutator that finds no room is left out, and so never collects for us.
  void add(uintptr_t mutator, uintptr_t handle) {
    if (mutator == 0) return;
    Entry* entry = entry_of(mutator);
    for (size_t step = 0; entry == nullptr && step < kMostSteps; ++step) {
      Entry& candidate = at(mutator, step);
      uintptr_t vacant = 0;
      if (candidate.mutator.compare_exchange_strong(vacant, mutator)) entry = &candidate;
    }
    if (entry != nullptr) entry->handle = handle;
  }

  void remove(uintptr_t mutator) {
    if (Entry* entry = entry_of(mutator)) entry->mutator = 0;
  }

  // 0 if it is unknown.
  uintptr_t find(uintptr_t mutator) {
    const Entry* entry = entry_of(mutator);
    return entry != nullptr ? entry->handle.load() : 0;
  }

 private:
  struct Entry {
    std::atomic<uintptr_t> mutator{0};
    std::atomic<uintptr_t> handle{0};
  };

  static constexpr int kIndexBits = 12;
  // Raising it slows the allocations of a mutator that was left out, while a request waits.
  static constexpr size_t kMostSteps = 16;

  Entry& at(uintptr_t mutator, size_t step) {
    constexpr uint64_t kGoldenRatio = 0x9e3779b97f4a7c15;
    return entries_[((mutator * kGoldenRatio >> (64 - kIndexBits)) + step) % entries_.size()];
  }

  Entry* entry_of(uintptr_t mutator) {
    for (size_t step = 0; mutator != 0 && step < kMostSteps; ++step) {
      if (at(mutator, step).mutator == mutator) return &at(mutator, step);
    }
    return nullptr;
  }

  std::array<Entry, size_t{1} << kIndexBits> entries_{};
};

}  // namespace gcpace::runtimes::mmtk
