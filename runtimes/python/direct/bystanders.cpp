#include "runtimes/python/direct/bystanders.h"

#include "platform/clock.h"
#include "platform/units.h"

namespace gcpace::runtimes::cpython {
namespace {

constexpr uintptr_t kPleaseStopBit = 1 << 5;  // The world cannot stop until this thread has.

// A collector that has not run for this long may be in a finalizer, waiting for a lock that a held
// thread has. Raising it stalls such a program for longer. Lowering it lets threads go whenever the
// collector is off its core.
constexpr int64_t kLongestStallNs = 20 * kMillisecondNs;

}  // namespace

void Bystanders::on_start() {
  clockid_t clock{};
  if (!is_bound() || pthread_getcpuclockid(pthread_self(), &clock) != 0) return;
  collector_clock_ = clock;
  progress_ns_ = platform::monotonic_ns();
  collector_ = pthread_self();
}

bool Bystanders::may_hold() {
  const pthread_t collector = collector_;
  if (collector == 0 || collector == pthread_self()) return false;
  ThreadState* state = attached_state_();
  if (state != nullptr && (state->interpreter != py.PyInterpreterState_Main() ||
                           (std::atomic_ref(state->eval_breaker).load() & kPleaseStopBit) != 0)) {
    return false;
  }
  timespec cpu{};
  if (clock_gettime(collector_clock_, &cpu) != 0) return false;
  const int64_t cpu_ns = cpu.tv_sec * kSecondNs + cpu.tv_nsec;
  const int64_t now_ns = platform::monotonic_ns();
  if (collector_cpu_ns_.exchange(cpu_ns) != cpu_ns) progress_ns_ = now_ns;
  return now_ns - progress_ns_ < kLongestStallNs;
}

}  // namespace gcpace::runtimes::cpython
