// Checks what the design relies on. The checks exist only where GCPACE_ASSERTIONS is defined: in
// the libraries that the tests use, and in debug builds. A failure names the invariant and aborts.
// It allocates nothing and takes no lock, so any thread may check, also inside malloc.
#pragma once

namespace gcpace::platform {

#ifdef GCPACE_ASSERTIONS
inline constexpr bool kChecksInvariants = true;

[[noreturn]] void break_off(const char* invariant, const char* file, int line);

#define GCPACE_ASSERT(holds, invariant) \
  ((holds) ? void() : ::gcpace::platform::break_off(invariant, __FILE__, __LINE__))
#else
inline constexpr bool kChecksInvariants = false;

// The condition is compiled, so that it cannot rot, and never run.
#define GCPACE_ASSERT(holds, invariant) static_cast<void>(false && (holds))
#endif

}  // namespace gcpace::platform
