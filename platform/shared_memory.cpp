#include "platform/shared_memory.h"

#include <sys/mman.h>
#include <sys/shm.h>

#include "platform/errno_guard.h"

namespace gcpace::platform {

SharedMemory create_shared_memory(size_t bytes) {
  const int id = shmget(IPC_PRIVATE, bytes, IPC_CREAT | SHM_NORESERVE | 0600);
  if (id < 0) return {};
  void* address = attach_shared_memory(id, bytes);
  const ErrnoGuard keep_errno;
  shmctl(id, IPC_RMID, nullptr);  // Linux still lets others attach, until the last one detaches.
  return {id, address};
}

void* attach_shared_memory(int id, size_t bytes) {
  shmid_ds status{};
  if (shmctl(id, IPC_STAT, &status) != 0 || status.shm_segsz != bytes) return nullptr;
  void* address = shmat(id, nullptr, 0);
  return address == MAP_FAILED ? nullptr : address;
}

void detach_shared_memory(void* address) { shmdt(address); }

}  // namespace gcpace::platform
