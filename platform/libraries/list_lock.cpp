#include "platform/libraries/list_lock.h"

#include <link.h>
#include <pthread.h>

#include <atomic>

#include "platform/sync.h"

namespace gcpace::platform {
namespace {

// How glibc's pthread_mutex_t begins, on every 64-bit processor.
struct Mutex {
  int state;
  unsigned depth;
  pid_t owner;
  unsigned users;
  int kind;
};

constinit bool g_needs_none = false;
constinit Mutex* g_mutex = nullptr;
// Threads that have the lock through us, or are trying for it.
constinit std::atomic<int> g_takers{0};

pthread_mutex_t* as_libcs(Mutex* mutex) { return reinterpret_cast<pthread_mutex_t*>(mutex); }

bool is_ours(const Mutex& mutex, pid_t thread) {
  return mutex.state != 0 && mutex.depth == 1 && mutex.owner == thread &&
         mutex.kind == PTHREAD_MUTEX_RECURSIVE;
}

bool try_lock() {
  ++g_takers;
  if (pthread_mutex_trylock(as_libcs(g_mutex)) == 0) return true;
  --g_takers;
  return false;
}

void unlock() {
  pthread_mutex_unlock(as_libcs(g_mutex));
  --g_takers;
}

}  // namespace

// It is the mutex among the loader's variables that this thread has during a walk, and not after.
// In dlopen the thread also has another, which comes before it.
bool find_list_lock(std::span<std::byte> loaders_variables, pid_t this_thread) {
  struct Search {
    std::span<std::byte> variables;
    pid_t thread;
    Mutex* found;
  } search{loaders_variables, this_thread, nullptr};
  const auto look = [](dl_phdr_info* /*first*/, size_t /*size*/, void* argument) {
    auto& [variables, thread, found] = *static_cast<Search*>(argument);
    for (size_t at = 0; at + sizeof(pthread_mutex_t) <= variables.size(); at += sizeof(void*)) {
      auto* mutex = reinterpret_cast<Mutex*>(&variables[at]);
      if (is_ours(*mutex, thread)) found = mutex;
    }
    return 1;
  };
  dl_iterate_phdr(look, &search);
  if (search.found != nullptr && !is_ours(*search.found, this_thread)) g_mutex = search.found;
  return g_mutex != nullptr;
}

void do_without_list_lock() { g_needs_none = true; }

// glibc leaves this lock as it is, so the child's first dlopen would wait for our lost thread.
void release_list_lock_in_child() {
  if (g_takers.exchange(0) > 0) *g_mutex = {0, 0, 0, 0, PTHREAD_MUTEX_RECURSIVE};
}

ListLock::ListLock(int64_t patience_ns) : is_held_(g_needs_none) {
  if (g_mutex == nullptr || !wait_until(try_lock, patience_ns)) return;
  is_held_ = g_mutex->depth == 1;
  if (!is_held_) unlock();
}

ListLock::~ListLock() {
  if (is_held_ && g_mutex != nullptr) unlock();
}

}  // namespace gcpace::platform
