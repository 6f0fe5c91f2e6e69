#include "runtimes/ocaml/domains.h"

#include <utility>

namespace gcpace::runtimes::ocaml {

void Domains::bind(Library& library) {
  library.need(request_slice_, "caml_request_major_slice");
  library.need(running_, "caml_num_domains_running");
  const auto state = library.object.find_thread_variable("caml_state");
  if (!state && library.missing == nullptr) library.missing = "caml_state";
  state_ = state.value_or(state_);
}

void Domains::note_active() {
  void* state = own_state();
  if (state != nullptr && state != active_.load(std::memory_order_relaxed)) active_.store(state);
}

// The request sets a flag in the calling thread's domain and interrupts it, which OCaml's own tick
// thread does from outside too. So a thread without that domain borrows its state for the call.
void Domains::start_round() {
  turns_.store(0, std::memory_order_relaxed);
  round_.fetch_add(1, std::memory_order_release);
  void* state = may_stand_in_.load(std::memory_order_relaxed) ? active_.load() : own_state();
  if (state == nullptr) return;
  void* own = std::exchange(own_state(), state);
  request_slice_(is_alone() ? 0 : 1);
  own_state() = own;
}

Domains::Turn Domains::end_slice() {
  void* state = own_state();
  for (Slot& slot : slots_) {
    void* holder = nullptr;
    if (!slot.state.compare_exchange_strong(holder, state) && holder != state) continue;
    const uint32_t round = round_.load(std::memory_order_acquire);
    if (std::exchange(slot.round, round) == round) break;
    const uintptr_t turns = turns_.fetch_add(1, std::memory_order_relaxed) + 1;
    return turns >= running_->load(std::memory_order_relaxed) ? Turn::kLast : Turn::kTaken;
  }
  return Turn::kExtra;
}

}  // namespace gcpace::runtimes::ocaml
