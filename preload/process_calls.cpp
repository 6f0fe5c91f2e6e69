#include "preload/process_calls.h"

#include <linux/seccomp.h>
#include <sched.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <array>
#include <atomic>
#include <cstdarg>

#include "options/environment.h"
#include "pacer/stepping_aside.h"
#include "platform/libraries/libc.h"
#include "platform/libraries/lookups.h"
#include "platform/process.h"
#include "platform/sandbox/filter.h"
#include "platform/text.h"
#include "preload/counting.h"

namespace gcpace::preload {
namespace {

// Older headers lack it. The number is the same on every processor.
constexpr long kLandlockRestrictSelf = 446;

using Words = std::array<long, 6>;

template <typename Function>
class Next {
 public:
  explicit constexpr Next(const char* name) : name_(name) {}

  // Other libraries' constructors, and allocators as they start, may call before ours has run.
  Function* get() {
    Function* function = function_.load(std::memory_order_relaxed);
    if (function != nullptr) return function;
    platform::next_defining(name_).bind(function, name_);
    // A slow thread may have looked only after our name had taken the place of libc's, and so have
    // found ours. The right one was stored before that.
    Function* first = nullptr;
    return function_.compare_exchange_strong(first, function) ? function : first;
  }

  // Another stand-in between us and libc may look libc's up later, and must not find ours.
  void stand_in_at(const platform::LoadedObject& libc, Function* ours) {
    if (reinterpret_cast<void*>(get()) != libc.find(name_)) return;
    platform::plan_lookup(libc, name_, reinterpret_cast<const void*>(ours));
  }

 private:
  const char* name_;
  std::atomic<Function*> function_{nullptr};
};

struct NextFunctions {
  Next<int(int)> unshare{"unshare"};
  Next<int(int, int)> setns{"setns"};
  Next<int(void*, const void*)> capset{"capset"};
  Next<int(int, ...)> prctl{"prctl"};
  Next<long(long, ...)> syscall{"syscall"};
};
constinit NextFunctions g_next;

// The kernel makes these changes to the calling thread alone. A helper that missed one would keep
// privileges that the program has dropped, and glibc aborts when the threads then disagree about a
// change of user. Its own functions for that reach every thread, so only the raw calls are here.
bool needs_one_thread(long number, const Words& words) {
  switch (number) {
    case SYS_prctl:
      switch (static_cast<int>(words[0])) {
        case PR_SET_KEEPCAPS:
        case PR_SET_SECUREBITS:
        case PR_SET_NO_NEW_PRIVS:
        case PR_CAPBSET_DROP:
        case PR_CAP_AMBIENT:
          return true;
        default:
          return false;
      }
    case SYS_unshare:
    case SYS_setns:
    case SYS_capset:
    case SYS_setuid:
    case SYS_setgid:
    case SYS_setreuid:
    case SYS_setregid:
    case SYS_setresuid:
    case SYS_setresgid:
    case SYS_setgroups:
    case kLandlockRestrictSelf:
      return true;
    default:
      return false;
  }
}

// Null in strict mode, and empty if the call installs nothing.
std::optional<const sock_fprog*> filter_of(long number, const Words& words) {
  const auto* filter = reinterpret_cast<const sock_fprog*>(words[2]);
  const auto first = static_cast<int>(words[0]);
  if (number == SYS_prctl && first == PR_SET_SECCOMP) {
    return static_cast<int>(words[1]) == SECCOMP_MODE_FILTER ? filter : nullptr;
  }
  if (number == SYS_seccomp && first == SECCOMP_SET_MODE_STRICT) return nullptr;
  if (number == SYS_seccomp && first == SECCOMP_SET_MODE_FILTER) return filter;
  return {};
}

// Tells the programs that this one executes how many filters they may be under. It must not
// allocate, since the filter may forbid that, so the environment is copied to a place of ours.
void tell_later_programs(int64_t harmless_filters) {
  struct Environment {
    std::array<char*, 1024> variables;
    std::array<char, 64> mark;
  };
  static constinit Environment copy{};
  auto& [variables, mark] = copy;
  TextWriter ours(mark);
  const size_t name_length = (ours << options::kFiltersVariable << '=').view().size();
  ours << harmless_filters;
  size_t count = 0;
  for (char** entry = environ; entry != nullptr && *entry != nullptr; ++entry) {
    if (count + 2 >= variables.size()) return;
    if (!std::string_view(*entry).starts_with(head(ours.view(), name_length)))
      variables[count++] = *entry;
  }
  variables[count] = mark.data();
  variables[count + 1] = nullptr;
  environ = variables.data();
}

std::optional<int64_t> harmless_filters() {
  return parse_count(platform::get_variable(options::kFiltersVariable));
}

template <typename Call>
[[gnu::noinline]] long install_filter(const sock_fprog* filter, Call call) {
  pacer::InstallingFilter installing;
  const long result = call();
  if (result < 0) return result;
  const auto steps =
      filter != nullptr ? std::span(filter->filter, filter->len) : std::span<sock_filter>();
  if (installing.has_taken_effect(steps)) {
    tell_later_programs(0);
  } else if (const std::optional<int64_t> count = harmless_filters()) {
    tell_later_programs(*count + 1);
  }
  return result;
}

template <typename Call>
long pass_on(long number, const Words& words, Call call) {
  if (const auto filter = filter_of(number, words)) return install_filter(*filter, call);
  if (!needs_one_thread(number, words) || !pacer::could_helper_be_in_the_way()) return call();
  const pacer::WithoutHelper aside;
  return call();
}

// As libc does, it takes as many as any call has.
Words words_from(va_list list, long first) {
  Words words{first};
  for (long& word : std::span(words).subspan(1)) word = va_arg(list, long);
  return words;
}

}  // namespace

// The exported names may stand for another library's functions, so ours also have private ones.
extern "C" {

int gcpace_unshare(int flags) noexcept {
  return static_cast<int>(pass_on(SYS_unshare, {}, [&] { return g_next.unshare.get()(flags); }));
}

int gcpace_setns(int descriptor, int kind) noexcept {
  return static_cast<int>(
      pass_on(SYS_setns, {}, [&] { return g_next.setns.get()(descriptor, kind); }));
}

int gcpace_capset(void* header, const void* sets) noexcept {
  return static_cast<int>(
      pass_on(SYS_capset, {}, [&] { return g_next.capset.get()(header, sets); }));
}

int gcpace_prctl(int option, ...) noexcept {
  va_list list;
  va_start(list, option);
  const Words words = words_from(list, option);
  va_end(list);
  return static_cast<int>(pass_on(SYS_prctl, words, [&] {
    return g_next.prctl.get()(option, words[1], words[2], words[3], words[4]);
  }));
}

long gcpace_syscall(long number, ...) noexcept {
  va_list list;
  va_start(list, number);
  const Words words = words_from(list, va_arg(list, long));
  va_end(list);
  return pass_on(number, words, [&] {
    return g_next.syscall.get()(number, words[0], words[1], words[2], words[3], words[4], words[5]);
  });
}

// glibc declares these with reserved parameter names.
// NOLINTBEGIN(readability-inconsistent-declaration-parameter-name,
// readability-redundant-declaration)
[[gnu::alias("gcpace_unshare")]] GCPACE_EXPORT int unshare(int flags) noexcept;
[[gnu::alias("gcpace_setns")]] GCPACE_EXPORT int setns(int descriptor, int kind) noexcept;
[[gnu::alias("gcpace_capset")]] GCPACE_EXPORT int capset(void* header, const void* sets) noexcept;
[[gnu::alias("gcpace_prctl")]] GCPACE_EXPORT int prctl(int option, ...) noexcept;
[[gnu::alias("gcpace_syscall")]] GCPACE_EXPORT long syscall(long number, ...) noexcept;
// NOLINTEND(readability-inconsistent-declaration-parameter-name, readability-redundant-declaration)

}  // extern "C"

void follow_process_calls() {
  const platform::LoadedObject libc = platform::find_libc();
  g_next.unshare.stand_in_at(libc, gcpace_unshare);
  g_next.setns.stand_in_at(libc, gcpace_setns);
  g_next.capset.stand_in_at(libc, gcpace_capset);
  g_next.prctl.stand_in_at(libc, gcpace_prctl);
  g_next.syscall.stand_in_at(libc, gcpace_syscall);
}

bool has_inherited_filter() {
  if (platform::is_privileged()) return false;
  const std::optional<int64_t> known = harmless_filters();
  return known && platform::count_seccomp_filters() > *known;
}

}  // namespace gcpace::preload
