// PHP's interpreters: the only one, or in a threaded build one for each thread that has served a
// request. Each has its own heap, collector and interrupt flag. An interpreter is touched only
// while it is in a request, so never once its thread has gone or the library has been unloaded.
#pragma once

#include <pthread.h>

#include <atomic>
#include <cstdint>
#include <optional>

#include "pacer/runtime.h"
#include "runtimes/php/roots.h"

namespace gcpace::runtimes::php {

struct Interpreter {
  // Written with the pacer's lock held.
  Interpreter* next = nullptr;
  std::atomic<void*> globals{nullptr};  // Null between requests.
  std::atomic<pthread_t> thread{};      // That of its last request.
  int64_t page_bytes = 0;
  int64_t objects_bytes = 0;
  int64_t traced_bytes = 0;  // The same, weighted by how long a collection takes over them.
  bool is_disabled = false;  // Its collector, when it last looked.
  std::atomic<bool> is_collecting{false};
  std::atomic<bool> owes_collection{false};  // Another has served a request that was for all.

  // Its own.
  Roots roots;
  std::optional<int64_t> live_before_own_bytes;
};

// When PHP starts. False if it has threads, and their ends cannot be followed.
bool expect_interpreters(bool is_threaded);
// This thread's, or null if it has had no request. Lock-free, and safe in a hook.
Interpreter* current_interpreter();
// The same, made if need be, at a safe point. Null if there is no memory.
Interpreter* enlist_interpreter();
// The others follow by `next`.
Interpreter* first_interpreter(const pacer::Held& held);
// In the child of a fork.
void forget_other_threads(const pacer::Held& held);

template <typename Visit>
void for_each_in_request(const pacer::Held& held, Visit visit) {
  for (Interpreter* each = first_interpreter(held); each != nullptr; each = each->next) {
    if (each->globals != nullptr) visit(*each);
  }
}

}  // namespace gcpace::runtimes::php
