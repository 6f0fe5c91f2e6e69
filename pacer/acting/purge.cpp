#include "pacer/acting/purge.h"

#include <algorithm>

#include "counters/sites/mappers.h"
#include "pacer/acting/review.h"
#include "pacer/base/helper_mailbox.h"
#include "pacer/publishing/publish.h"
#include "pacer/state/engine.h"
#include "pacer/state/notes.h"
#include "pacer/state/paced_runtime.h"
#include "platform/clock.h"
#include "platform/libraries/bundled_allocators.h"

namespace gcpace::pacer {
namespace {

using platform::LoadedObject;

// A library that has memory mapped is in use, and its allocator has been set up.
void for_each_mapper(void (*purge)(const LoadedObject&)) {
  counters::Mappers mappers{};
  counters::copy_mappers(mappers);
  std::array<LoadedObject, mappers.size()> done{};
  auto* end = done.begin();
  for (const counters::Mapped& mapped : mappers) {
    if (mapped.start == mapped.end) continue;
    const auto library = LoadedObject::containing(reinterpret_cast<const void*>(mapped.caller));
    if (std::find(done.begin(), end, library) == end) purge(*end++ = library);
  }
}

void report(const engine::Purged& purged) {
  read_account();
  const Locked held;
  count(held);
  record(held, purged);
  publish(held);
}

}  // namespace

void purge_libraries() {
  const platform::Stopwatch stopwatch;
  for_each_mapper(platform::purge_jemalloc_in);
  platform::drop_lazily_freed_pages();
  report({stopwatch.elapsed_ns(), true});
  const Locked held;
  if (Runtime* runtime = paced_runtime()) runtime->ask_for_safe_point();
}

void purge_this_threads_heaps_if_owed() {
  if (!standing().owes_purge.load(std::memory_order_relaxed) || on_helper_thread()) return;
  const platform::Stopwatch stopwatch;
  for_each_mapper(platform::purge_mimalloc_in);
  note_pause(stopwatch.elapsed_ns());
  report({stopwatch.elapsed_ns(), false});
}

}  // namespace gcpace::pacer
