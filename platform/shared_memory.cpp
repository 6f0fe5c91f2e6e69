#include "platform/shared_memory.h"

#include <sys/mman.h>
#include <sys/shm.h>
#include <unistd.h>

#include "platform/errno_guard.h"
#include "platform/signal_mask.h"

namespace gcpace::platform {

namespace {

constexpr int kFlags = IPC_CREAT | SHM_NORESERVE | 0600;

// Marking a segment for removal frees its key, so only one that is being made has it, or one whose
// maker was killed just then.
key_t key_for(size_t bytes) {
  return static_cast<key_t>((0x67637061U ^ (bytes * 0x9E3779B1U + geteuid())) | 1U);
}

// Another process may take it for a leftover and remove it before it is attached.
SharedMemory try_to_create(key_t key, size_t bytes) {
  const int id = shmget(key, bytes, kFlags | IPC_EXCL);
  if (id < 0) return {};
  void* address = attach_shared_memory(id, bytes);
  const ErrnoGuard keep_errno;
  shmctl(id, IPC_RMID, nullptr);  // Linux still lets others attach, until the last one detaches.
  return {id, address};
}

}  // namespace

void remove_leftover_shared_memory(size_t bytes) {
  const int id = shmget(key_for(bytes), 0, 0);
  shmid_ds status{};
  if (id >= 0 && shmctl(id, IPC_STAT, &status) == 0 && status.shm_segsz == bytes &&
      status.shm_perm.cuid == geteuid()) {
    shmctl(id, IPC_RMID, nullptr);
  }
}

SharedMemory create_shared_memory(size_t bytes) {
  const AllSignalsBlocked only_sigkill;
  constexpr int kTries = 4;
  for (int tried = 0; tried < kTries; ++tried) {
    const SharedMemory memory = try_to_create(key_for(bytes), bytes);
    if (memory.address != nullptr) return memory;
    remove_leftover_shared_memory(bytes);
  }
  return try_to_create(IPC_PRIVATE, bytes);  // The key is somebody else's.
}

void* attach_shared_memory(int id, size_t bytes) {
  shmid_ds status{};
  if (shmctl(id, IPC_STAT, &status) != 0 || status.shm_segsz != bytes) return nullptr;
  void* address = shmat(id, nullptr, 0);
  return address == MAP_FAILED ? nullptr : address;
}

void detach_shared_memory(void* address) { shmdt(address); }

}  // namespace gcpace::platform
