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

  // These three are for any thread, and are as safe as a signal. Requests go to the domain that was
  // last noted as active, because one that is blocked would not see them.
  void note_active();
  void start_round();
  // Has each domain do a further share of work. A round that is under way goes on, because one that
  // began again so often would never be ended by a slow domain.
  void urge_round();

  struct Turn {
    bool takes_work = false;  // It is this domain's first slice since it was last asked for one.
    bool ends_round = false;
  };
  Turn end_slice();

  [[nodiscard]] bool is_alone() const { return running_->load(std::memory_order_relaxed) == 1; }

 private:
  void request_slices();
  // Null while this thread does not hold a domain's lock.
  [[nodiscard]] void*& own_state() const { return *static_cast<void**>(state_.for_this_thread()); }

  struct Slot {
    std::atomic<void*> state{nullptr};
    // These two need that domain's lock.
    uint32_t round = 0;
    uint32_t request = 0;
  };

  platform::ThreadVariable state_;
  void (*request_slice_)(int on_all_domains) = nullptr;
  const std::atomic<uintptr_t>* running_ = nullptr;
  std::atomic<bool> may_stand_in_{false};
  // The runtime reuses the state of a domain that has ended, and never frees it.
  std::atomic<void*> active_{nullptr};
  std::atomic<uint32_t> round_{0};
  std::atomic<uint32_t> request_{0};
  std::atomic<uintptr_t> turns_{0};
  std::atomic<bool> is_round_open_{false};
  std::array<Slot, 256> slots_{};
};

}  // namespace gcpace::runtimes::ocaml
