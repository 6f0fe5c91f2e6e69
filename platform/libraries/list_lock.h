// Makes dl_iterate_phdr safe inside malloc, for a libc that has no _dl_find_object.
//
// glibc holds a lock during the walk, callbacks included, and a hook must not wait for that. Its
// holder may be waiting for the hook's thread, as a callback in Python does for the GIL, or may
// have been lost in a fork. Nor can the list be read without it, since dlclose unmaps what is
// listed. So the lock itself is found, and tried. It is recursive, so the walk then cannot wait.
//
// musl needs none of this. It unloads nothing, runs no foreign code under its lock, and holds that
// across a fork. Any thread.
#pragma once

#include <sys/types.h>

#include <cstddef>
#include <cstdint>
#include <span>

namespace gcpace::platform {

// Start-up only. Until one of these two has succeeded, no ListLock can be had.
bool find_list_lock(std::span<std::byte> loaders_variables, pid_t this_thread);
void do_without_list_lock();

// In the child of a fork, if the lock was found.
void release_list_lock_in_child();

// The walk may begin if this is true. It is false on a thread that has the lock already, which may
// be in a signal handler, half way through dlclose.
class ListLock {
 public:
  explicit ListLock(int64_t patience_ns);
  ~ListLock();
  ListLock(const ListLock&) = delete;
  ListLock& operator=(const ListLock&) = delete;

  explicit operator bool() const { return is_held_; }

 private:
  bool is_held_ = false;
};

}  // namespace gcpace::platform
