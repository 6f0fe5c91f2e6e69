// C++'s operators. jemalloc, tcmalloc and mimalloc define their own, which bypass malloc in part.
// Over those, ours call malloc and free, as they do when the process has no C++ library yet. Any
// other definition, libstdc++'s or a program's own, is simply called: it is counted at its malloc.
#include "preload/new_delete.h"

#include <array>
#include <atomic>
#include <cstdlib>
#include <new>

#include "preload/counting.h"

namespace gcpace::preload {
namespace {

using platform::LoadedObject;
using std::align_val_t;
using std::nothrow_t;

template <size_t kSize>
struct Symbol {
  std::array<char, kSize> name{};
  constexpr Symbol(const char (&text)[kSize]) {  // NOLINT
    for (size_t at = 0; at < kSize; ++at) name[at] = text[at];
  }
};

enum class Route : uint8_t { kUnknown, kForward, kMalloc };

constinit std::atomic<Route> g_route{Route::kUnknown};

bool forwards() {
  if (g_route.load(std::memory_order_relaxed) == Route::kUnknown) choose_operator_route();
  return g_route.load(std::memory_order_relaxed) == Route::kForward;
}

// One operator. After its first call, forwarding costs one indirect jump.
template <Symbol kSymbol, auto kOurs>
struct Operator;

template <Symbol kSymbol, typename Result, typename... Arguments, Result (*kOurs)(Arguments...)>
struct Operator<kSymbol, kOurs> {
  using Function = Result (*)(Arguments...);

  static Result first_call(Arguments... arguments) {
    Function next = nullptr;
    const char* name = kSymbol.name.data();
    if (!forwards() || !platform::next_defining(name).bind(next, name)) next = kOurs;
    target.store(next, std::memory_order_relaxed);
    return next(arguments...);
  }

  static Result call(Arguments... arguments) {
    return target.load(std::memory_order_relaxed)(arguments...);
  }

  static constinit inline std::atomic<Function> target{first_call};
};

void* try_allocate(size_t size, size_t alignment) {
  if (size == 0) size = 1;
  if (alignment == 0) return std::malloc(size);
  void* block = nullptr;
  return posix_memalign(&block, std::max(alignment, sizeof block), size) == 0 ? block : nullptr;
}

// Only a C++ library can run the new-handler and throw, so a failure is left to the next operator.
template <Symbol kSymbol, typename... Rest>
void* allocate(size_t size, Rest... rest) {
  size_t alignment = 0;
  [[maybe_unused]] const auto note = [&](auto argument) {
    if constexpr (std::is_same_v<decltype(argument), align_val_t>) {
      alignment = static_cast<size_t>(argument);
    }
  };
  (note(rest), ...);
  if (void* block = try_allocate(size, alignment)) return block;

  void* (*next)(size_t, Rest...) = nullptr;
  if (!platform::next_defining(kSymbol.name.data()).bind(next, kSymbol.name.data())) {
    if ((std::is_same_v<Rest, const nothrow_t&> || ...)) return nullptr;
    std::abort();  // As a program without exceptions does.
  }
  counters::flush_this_thread();
  const int64_t counted_bytes = counters::totals().allocated_bytes();
  void* block = next(size, rest...);
  counters::flush_this_thread();
  const auto counted_since =
      static_cast<size_t>(counters::totals().allocated_bytes() - counted_bytes);
  return counted_since < size ? count_allocation(block) : block;
}

template <typename... Rest>
void deallocate(void* block, Rest... /*rest*/) {
  std::free(block);
}

}  // namespace

void choose_operator_route() {
  const LoadedObject next = platform::next_defining("_Znwm");
  const bool forward = next && !(next == platform::next_allocator().object);
  Route unknown = Route::kUnknown;
  g_route.compare_exchange_strong(unknown, forward ? Route::kForward : Route::kMalloc);
}

template <Symbol kSymbol, typename... Rest>
using New = Operator<kSymbol, allocate<kSymbol, Rest...>>;
template <Symbol kSymbol, typename... Rest>
using Delete = Operator<kSymbol, deallocate<Rest...>>;

}  // namespace gcpace::preload

using gcpace::preload::Delete;
using gcpace::preload::New;
using std::align_val_t;
using Nothrow = const std::nothrow_t&;

// `nw` and `dl` begin the mangled names.
// NOLINTBEGIN(bugprone-macro-parentheses)
#define GCPACE_OPERATORS(brackets, nw, dl)                                                         \
  GCPACE_EXPORT void* operator new brackets(size_t size) { return New<nw "m">::call(size); }       \
  GCPACE_EXPORT void* operator new brackets(size_t size, Nothrow tag) noexcept {                   \
    return New<nw "mRKSt9nothrow_t", Nothrow>::call(size, tag);                                    \
  }                                                                                                \
  GCPACE_EXPORT void* operator new brackets(size_t size, align_val_t align) {                      \
    return New<nw "mSt11align_val_t", align_val_t>::call(size, align);                             \
  }                                                                                                \
  GCPACE_EXPORT void* operator new brackets(size_t size, align_val_t align,                        \
                                            Nothrow tag) noexcept {                                \
    return New<nw "mSt11align_val_tRKSt9nothrow_t", align_val_t, Nothrow>::call(size, align, tag); \
  }                                                                                                \
  GCPACE_EXPORT void operator delete brackets(void* block) noexcept {                              \
    Delete<dl "Pv">::call(block);                                                                  \
  }                                                                                                \
  GCPACE_EXPORT void operator delete brackets(void* block, size_t size) noexcept {                 \
    Delete<dl "Pvm", size_t>::call(block, size);                                                   \
  }                                                                                                \
  GCPACE_EXPORT void operator delete brackets(void* block, Nothrow tag) noexcept {                 \
    Delete<dl "PvRKSt9nothrow_t", Nothrow>::call(block, tag);                                      \
  }                                                                                                \
  GCPACE_EXPORT void operator delete brackets(void* block, align_val_t align) noexcept {           \
    Delete<dl "PvSt11align_val_t", align_val_t>::call(block, align);                               \
  }                                                                                                \
  GCPACE_EXPORT void operator delete brackets(void* block, size_t size,                            \
                                              align_val_t align) noexcept {                        \
    Delete<dl "PvmSt11align_val_t", size_t, align_val_t>::call(block, size, align);                \
  }                                                                                                \
  GCPACE_EXPORT void operator delete brackets(void* block, align_val_t align,                      \
                                              Nothrow tag) noexcept {                              \
    Delete<dl "PvSt11align_val_tRKSt9nothrow_t", align_val_t, Nothrow>::call(block, align, tag);   \
  }
// NOLINTEND(bugprone-macro-parentheses)

GCPACE_OPERATORS(, "_Znw", "_Zdl")
GCPACE_OPERATORS([], "_Zna", "_Zda")
