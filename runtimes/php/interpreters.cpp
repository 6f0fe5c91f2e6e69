#include "runtimes/php/interpreters.h"

#include <cstdlib>
#include <new>

namespace gcpace::runtimes::php {
namespace {

constinit std::atomic<bool> g_is_threaded{false};
constinit Interpreter g_only;
constinit std::optional<pthread_key_t> g_key;  // Made once, before g_is_threaded is set.
constinit pacer::Guarded<Interpreter*> g_first_thread;

void on_thread_exit(void* interpreter) {
  {
    const pacer::Locked held;
    Interpreter** link = &g_first_thread.with(held);
    while (*link != nullptr && *link != interpreter) link = &(*link)->next;
    if (*link != nullptr) *link = (*link)->next;
  }
  std::free(interpreter);
}

}  // namespace

bool expect_interpreters(bool is_threaded) {
  if (is_threaded && !g_key) {
    pthread_key_t key{};
    if (pthread_key_create(&key, on_thread_exit) != 0) return false;
    g_key = key;
  }
  g_is_threaded = is_threaded;
  return true;
}

Interpreter* current_interpreter() {
  return g_is_threaded && g_key ? static_cast<Interpreter*>(pthread_getspecific(*g_key)) : &g_only;
}

Interpreter* enlist_interpreter() {
  if (Interpreter* known = current_interpreter()) return known;
  void* room = std::malloc(sizeof(Interpreter));
  if (room == nullptr) return nullptr;
  auto* made = new (room) Interpreter;
  if (!g_key || pthread_setspecific(*g_key, made) != 0) {
    std::free(made);
    return nullptr;
  }
  const pacer::Locked held;
  made->next = g_first_thread.with(held);
  return g_first_thread.with(held) = made;
}

Interpreter* first_interpreter(const pacer::Held& held) {
  return g_is_threaded ? g_first_thread.with(held) : &g_only;
}

// Theirs are not freed, as PHP's own storage for them is not.
void forget_other_threads(const pacer::Held& held) {
  if (!g_is_threaded) return;
  Interpreter* own = g_first_thread.with(held) = current_interpreter();
  if (own != nullptr) own->next = nullptr;
}

}  // namespace gcpace::runtimes::php
