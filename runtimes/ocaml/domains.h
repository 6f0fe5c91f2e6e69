// Has the domains of OCaml 5 run major slices in rounds. In a round, each of them runs one.
#pragma once

#include <array>
#include <atomic>
#include <cstdint>

#include "runtimes/adapter.h"

namespace gcpace::runtimes::ocaml {

class Domains {
 public:
  void bind(Library& library);
  // A thread that is outside OCaml may then ask on behalf of a domain.
  void allow_stand_ins() { may_stand_in_.store(true, std::memory_order_relaxed); }

  // These two are for any thread, and are as safe as a signal. Requests go to the domain that was
  // last noted as active, because one that is blocked would not see them.
  void note_active();
  void start_round();

  enum class Turn : uint8_t { kExtra, kTaken, kLast };
  // At the end of a slice: whether it was this domain's turn in the round, and the last turn.
  Turn end_slice();

  [[nodiscard]] bool is_alone() const { return running_->load(std::memory_order_relaxed) == 1; }

 private:
  // Null while this thread does not hold a domain's lock.
  [[nodiscard]] void*& own_state() const { return *static_cast<void**>(state_.for_this_thread()); }

  struct Slot {
    std::atomic<void*> state{nullptr};
    uint32_t round = 0;  // It needs that domain's lock.
  };

  platform::ThreadVariable state_;
  void (*request_slice_)(int on_all_domains) = nullptr;
  const std::atomic<uintptr_t>* running_ = nullptr;
  std::atomic<bool> may_stand_in_{false};
  // The runtime reuses the state of a domain that has ended, and never frees it.
  std::atomic<void*> active_{nullptr};
  std::atomic<uint32_t> round_{0};
  std::atomic<uintptr_t> turns_{0};
  std::array<Slot, 256> slots_{};
};

}  // namespace gcpace::runtimes::ocaml
