#include "runtimes/ocaml/release.h"

#include <algorithm>
#include <span>

#include "counters/totals.h"
#include "platform/process.h"
#include "platform/text.h"

namespace gcpace::runtimes::ocaml {
namespace {

constexpr int64_t kOldestMinorVersion = 3;
constexpr int64_t kNewestMinorVersion = 4;

// The representation of values, as the manual gives it.
size_t words_in(const uintptr_t* block) { return static_cast<uint32_t>(block[-1]) >> 10; }

std::string_view string_in(uintptr_t value) {
  constexpr uint8_t kStringTag = 252;
  const auto* block = reinterpret_cast<const uintptr_t*>(value);
  if (value % sizeof value != 0 || block == nullptr ||
      static_cast<uint8_t>(block[-1]) != kStringTag)
    return {};
  return text_in({reinterpret_cast<const char*>(block), words_in(block) * sizeof value});
}

// struct gc_stats.
struct Stats {
  std::array<uint64_t, 4> allocation;
  intptr_t pool_words;
  intptr_t pool_max_words;
  intptr_t pool_live_words;
  intptr_t pool_live_blocks;
  intptr_t pool_frag_words;
  intptr_t large_words;
  intptr_t large_max_words;
  intptr_t large_blocks;
};

}  // namespace

void Release::bind(const Library& library) {
  library.object.bind(sys_module_, "camlStdlib__Sys");
  library.object.bind(compute_stats_, "caml_compute_gc_stats");
}

// Native code has its version only as Sys.ocaml_version, and that only if something uses Sys.
bool Release::identify() {
  TextWriter(version_) << "5";
  if (sys_module_ == nullptr) return true;
  for (const uintptr_t field : std::span(sys_module_, words_in(sys_module_))) {
    const std::string_view text = string_in(field);
    std::string_view rest = text;
    const auto major = parse_count(take_until(rest, '.'));
    const auto minor = parse_count(take_until(rest, '.'));
    if (!major || !minor) continue;
    TextWriter(version_) << text;
    is_too_old_ = *major == 5 && *minor < kOldestMinorVersion;
    is_known_ = *major == 5 && !is_too_old_ && *minor <= kNewestMinorVersion;
    return true;
  }
  return false;
}

std::string_view Release::version() const { return text_in(version_); }

Release::Heap Release::measure_heap() const {
  if (!is_known_ || compute_stats_ == nullptr) {
    const auto resident = platform::read_statm("/proc/self/statm");
    const int64_t anonymous_bytes = resident ? resident->anonymous_bytes : 0;
    // The allocator keeps the pages of what has been freed, and those are no part of the heap.
    const int64_t allocators_bytes = counters::totals().peak_live_bytes();
    return {.used_bytes = std::max<int64_t>(anonymous_bytes - allocators_bytes, 0)};
  }
  Stats stats{};
  compute_stats_(&stats);
  constexpr int64_t kWordBytes = sizeof(void*);
  return {(stats.pool_live_words + stats.large_words) * kWordBytes, stats.pool_words * kWordBytes};
}

bool frees_itself_at_exit() {
  std::string_view parameters = platform::get_variable("OCAMLRUNPARAM");
  if (parameters.data() == nullptr) parameters = platform::get_variable("CAMLRUNPARAM");
  bool frees = false;
  while (!parameters.empty()) {
    const std::string_view parameter = take_until(parameters, ',');
    if (parameter.starts_with('c')) frees = parameter != "c=0";
  }
  return frees;
}

}  // namespace gcpace::runtimes::ocaml
