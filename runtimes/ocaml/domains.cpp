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

void Domains::start_round() {
  turns_.store(0, std::memory_order_relaxed);
  round_.fetch_add(1, std::memory_order_release);
  is_round_open_ = true;
  request_slices();
}

void Domains::urge_round() {
  if (is_round_open_) return request_slices();
  start_round();
}

// The request sets a flag in the calling thread's domain and interrupts it, which OCaml's own tick
// thread does from outside too. So a thread without that domain borrows its state for the call.
void Domains::request_slices() {
  ++request_;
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
    const uint32_t request = request_;
    if (std::exchange(slot.round, round) != round) ++turns_;
    // A domain that has ended takes no turn, so any slice may be the one that completes the round.
    return {.takes_work = std::exchange(slot.request, request) != request,
            .ends_round = turns_ >= *running_ && is_round_open_.exchange(false)};
  }
  return {};
}

}  // namespace gcpace::runtimes::ocaml
