#include "platform/sandbox/silence.h"

#include <atomic>

namespace gcpace::platform {
namespace {

constinit std::atomic<int> g_silences{0};
constinit std::atomic<int> g_permits{0};
[[gnu::tls_model("initial-exec")]] constinit thread_local int t_permits = 0;

void move_permits(int change) {
  t_permits += change;
  g_permits += change;
}

}  // namespace

bool is_silent() { return g_silences > 0; }

void begin_silence() { ++g_silences; }

void end_silence() { --g_silences; }

bool has_calls_under_way() { return g_permits > t_permits; }

void forget_other_threads_calls() {
  if (has_calls_under_way()) g_permits = t_permits;
}

// It is counted before the second look, so that the thread which begins a silence cannot miss it.
CallPermit::CallPermit() : is_granted_(!is_silent()) {
  if (!is_granted_) return;
  move_permits(1);
  is_granted_ = !is_silent();
  if (!is_granted_) move_permits(-1);
}

CallPermit::~CallPermit() {
  if (is_granted_) move_permits(-1);
}

}  // namespace gcpace::platform
