// Reads a runtime's private structures, where a pointer may be wrong. The kernel is asked whether a
// page can be read, and its answer is kept for a few samples. What cannot be read is 0, so that a
// chain of reads needs one check at its end. Any thread, inside malloc. It changes errno.
#pragma once

#include <cstdint>
#include <cstring>
#include <span>

namespace gcpace::runtimes {

using Address = uintptr_t;

// The readers that walk machine frames know those of x86-64 alone.
#ifdef __x86_64__
inline constexpr bool kKnowsFrames = true;
#else
inline constexpr bool kKnowsFrames = false;
#endif

// Whether the kernel answers as it should. Without that, no stack is read this way.
bool can_peek();
// At the start of each walk of a stack.
void begin_peeking();

bool is_readable(Address address, size_t bytes);

template <typename Value = Address>
Value peek(Address address) {
  Value value{};
  if (address != 0 && is_readable(address, sizeof value)) {
    std::memcpy(&value, reinterpret_cast<const void*>(address), sizeof value);
  }
  return value;
}

// Empty unless all of them can be read.
template <typename Value>
std::span<const Value> peek_array(Address address, int64_t count) {
  if (count <= 0 || count > INT32_MAX || !is_readable(address, count * sizeof(Value))) return {};
  return {reinterpret_cast<const Value*>(address), static_cast<size_t>(count)};
}

}  // namespace gcpace::runtimes
