// An array of zeros that can grow, in a mapping of its own, so that the allocator never knows of
// it. For one thread at a time.
#pragma once

#include <sys/mman.h>

#include <algorithm>
#include <cstddef>

#include "platform/sandbox/silence.h"

namespace gcpace::runtimes::cpython {

template <typename Element>
class Scratch {
 public:
  Scratch() = default;
  Scratch(const Scratch&) = delete;
  Scratch& operator=(const Scratch&) = delete;
  ~Scratch() {
    if (start_ != nullptr) platform::system_call(SYS_munmap, start_, size_ * sizeof(Element));
  }

  // The elements may move. False if the kernel refuses.
  [[nodiscard]] bool reserve(size_t size) {
    return size <= size_ || grow(std::max(size, 2 * size_));
  }
  Element& operator[](size_t index) const { return start_[index]; }

 private:
  bool grow(size_t size) {
    const size_t bytes = size * sizeof(Element);
    const long address =
        start_ == nullptr ? platform::system_call(SYS_mmap, nullptr, bytes, PROT_READ | PROT_WRITE,
                                                  MAP_PRIVATE | MAP_ANONYMOUS, -1, 0L)
                          : platform::system_call(SYS_mremap, start_, size_ * sizeof(Element),
                                                  bytes, MREMAP_MAYMOVE);
    if (address == -1) return false;
    start_ = reinterpret_cast<Element*>(address);
    size_ = size;
    return true;
  }

  Element* start_ = nullptr;
  size_t size_ = 0;
};

}  // namespace gcpace::runtimes::cpython
