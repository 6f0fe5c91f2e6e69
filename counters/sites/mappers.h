// Whose code mapped the largest stretches of anonymous memory, so that the command can name the
// library. Any thread, and safe in a signal handler: a call that meets another does nothing.
#pragma once

#include <array>
#include <cstdint>

namespace gcpace::counters {

struct Mapped {
  uintptr_t start;
  uintptr_t end;
  uintptr_t caller;  // 0 in an unused entry.
};
using Mappers = std::array<Mapped, 32>;

void note_mapped(const Mapped& mapped);
void note_unmapped(uintptr_t start, uintptr_t end);
void copy_mappers(Mappers& copy);

}  // namespace gcpace::counters
