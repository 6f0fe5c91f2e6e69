// Throws, cancels a thread and runs out of memory. Returns 0, or the step that went wrong.
#include <pthread.h>
#include <unistd.h>

#include <cstdint>
#include <new>
#include <stdexcept>
#include <string>

namespace {

volatile size_t g_huge = SIZE_MAX / 4;
int g_handler_calls = 0;

template <typename Exception>
bool throws(void (*action)()) {
  try {
    action();
  } catch (const Exception&) {
    return true;
  }
  return false;
}

bool unwinds_when_cancelled() {
  static bool destroyed = false;
  struct Witness {
    ~Witness() { destroyed = true; }
  };
  const auto wait = [](void* /*unused*/) -> void* {
    const Witness witness;
    for (;;) pause();
  };
  pthread_t thread{};
  pthread_create(&thread, nullptr, wait, nullptr);
  pthread_cancel(thread);
  pthread_join(thread, nullptr);
  return destroyed;
}

}  // namespace

extern "C" int exercise(int out_of_memory) {
  if (!throws<std::runtime_error>([] { throw std::runtime_error(std::string(999, 'x')); }))
    return 1;
  if (!unwinds_when_cancelled()) return 2;
  if (out_of_memory == 0) return 0;
  std::set_new_handler([] {
    if (++g_handler_calls == 3) std::set_new_handler(nullptr);
  });
  if (!throws<std::bad_alloc>([] { operator delete(operator new(g_huge)); })) return 3;
  if (g_handler_calls != 3) return 4;
  void* block = operator new(g_huge, std::nothrow);
  const int status = block == nullptr ? 0 : 4;
  operator delete(block);
  return status;
}
