#include "platform/libraries/libc.h"

#include <sys/auxv.h>
#include <unistd.h>

#include <cstring>

#include "platform/libraries/list_lock.h"
#include "platform/sandbox/silence.h"
#include "platform/units.h"

// Each of the weak ones is null where libc lacks it.
extern "C" {
[[gnu::weak]] const char* weak_glibc_version() asm("gnu_get_libc_version");
[[gnu::weak]] const char* weak_error_text(int) asm("strerrordesc_np");
[[gnu::weak]] int weak_at_fork(void (*)(), void (*)(), void (*)(), void*) asm("__register_atfork");
[[gnu::weak]] extern char g_weak_single_threaded asm("__libc_single_threaded");
[[gnu::visibility("hidden")]] extern char g_this_library asm("__dso_handle");
}

namespace gcpace::platform {
namespace {

// The kernel leaves more than this between the first stack and anything that malloc returns.
constexpr uintptr_t kStackGapBytes = kMiB;

using LeastStack = size_t (*)(const pthread_attr_t*);
constinit LeastStack g_least_stack = nullptr;

}  // namespace

bool is_musl(const LoadedObject& object) { return object.find("_dl_debug_addr") != nullptr; }

// musl is asked for first, because a compatibility library there may define glibc's names.
LoadedObject find_libc() {
  const LoadedObject musl = find_object(is_musl);
  return musl ? musl : first_defining("gnu_get_libc_version");
}

void prepare_lookup_by_address() {
  if (is_musl(find_libc())) do_without_list_lock();
  if (first_defining("_dl_find_object")) return;
  const AddressRange variables = first_defining("_rtld_global").extent_of("_rtld_global");
  if (find_list_lock({reinterpret_cast<std::byte*>(variables.start), variables.size},
                     this_threads_id())) {
    call_at_fork(nullptr, nullptr, release_list_lock_in_child);
  }
}

void find_stack_overhead() {
  first_defining("__pthread_get_minstack").bind(g_least_stack, "__pthread_get_minstack");
}

std::string_view glibc_version() {
  return weak_glibc_version != nullptr ? weak_glibc_version() : "";
}

std::optional<bool> libc_has_had_threads() {
  if (&g_weak_single_threaded == nullptr) return {};
  return g_weak_single_threaded == 0;
}

const char* describe_with_libc(int error) {
  const char* text = weak_error_text != nullptr ? weak_error_text(error) : std::strerror(error);
  return text != nullptr ? text : "Unknown error";
}

pid_t this_threads_id() { return static_cast<pid_t>(system_call(SYS_gettid)); }

size_t stack_overhead_bytes(const pthread_attr_t& attributes) {
  return g_least_stack != nullptr ? g_least_stack(&attributes) : 0;
}

void call_at_fork(void (*before)(), void (*in_parent)(), void (*in_child)()) {
  int (*at_fork)(void (*)(), void (*)(), void (*)()) = nullptr;
  if (weak_at_fork != nullptr) {
    weak_at_fork(before, in_parent, in_child, &g_this_library);
  } else if (find_libc().bind(at_fork, "pthread_atfork")) {
    at_fork(before, in_parent, in_child);
  }
}

// The first stack holds the count, the arguments, a null and the environment, in that order. The
// environment may have been moved to the heap since.
std::span<char*> program_arguments(int constructor_argc, char** constructor_argv) {
  if (!is_musl(find_libc())) return {constructor_argv, static_cast<size_t>(constructor_argc)};
  if (getauxval(AT_RANDOM) - reinterpret_cast<uintptr_t>(environ) > kStackGapBytes) return {};
  char** end = environ - 1;
  size_t count = 0;
  while (reinterpret_cast<uintptr_t>(*(end - count - 1)) > kStackGapBytes) ++count;
  return {end - count, count};
}

}  // namespace gcpace::platform
