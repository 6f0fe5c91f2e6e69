#include "pacer/acting/release.h"

#include "pacer/acting/decision.h"
#include "pacer/base/helper_mailbox.h"
#include "pacer/evidence/evidence.h"
#include "pacer/publishing/publish.h"
#include "pacer/sensors/heap.h"
#include "pacer/sensors/resident_memory.h"
#include "pacer/state/notes.h"
#include "platform/clock.h"

namespace gcpace::pacer {
namespace {

void count_with(const Held& held, Calls calls) {
  calls == Calls::kAny ? count(held) : count_without_calls(held);
}

}  // namespace

bool tell_reading(const Held& held, const policy::ResidentReading& reading, Calls calls,
                  std::optional<int64_t> own_bytes) {
  count_with(held, calls);
  read_heap(held);
  const Actions actions = tell(held, engine::ReadAccount{own_bytes, is_helper_running(), reading});
  note_reading(held);
  return actions.offers_release;
}

bool release(const AllocatorTurn& /*turn*/, const engine::ReadyToRelease& ready, Calls calls) {
  const auto clock_ns = calls == Calls::kAny ? platform::thread_cpu_ns : platform::coarse_ns;
  stop_keeping_pages();
  const engine::Release step = record(Locked(), ready).release;
  if (step.step_bytes == 0) return true;
  const int64_t start_ns = clock_ns();
  engine::Released released{.is_last = release_step(step)};
  released.cpu_ns = clock_ns() - start_ns;
  note_pause(released.cpu_ns);

  const bool has_account = !ready.free_bytes;
  if (has_account) {
    released.reading = calls == Calls::kAny ? measure_resident_memory() : count_resident_memory();
    released.most_stuck_bytes = most_stuck_bytes(released.reading);
  }
  const Locked held;
  count_with(held, calls);
  record(held, released);
  if (has_account) note_reading(held);
  publish_costs(held);
  return released.is_last;
}

}  // namespace gcpace::pacer
