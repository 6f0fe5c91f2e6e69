#include "runtimes/jvm/pauses.h"

#include <algorithm>

#include "platform/text.h"
#include "platform/units.h"

namespace gcpace::runtimes::jvm {

bool Pauses::any_begun_since(const Pauses& earlier) const {
  return !std::ranges::equal(kinds, earlier.kinds, {}, &OfKind::begun, &OfKind::begun);
}

int64_t Pauses::longest_ns_since(const Pauses& earlier) const {
  int64_t longest_ns = 0;
  for (size_t kind = 0; kind < kPauseKinds; ++kind) {
    const int64_t count = kinds[kind].ended - earlier.kinds[kind].ended;
    if (count <= 0) continue;
    const int64_t mean_ns = (kinds[kind].total_ns - earlier.kinds[kind].total_ns) / count;
    longest_ns = std::max({longest_ns, mean_ns, kinds[kind].last_ns});
  }
  // Shenandoah counts its concurrent phases too.
  return std::min(longest_ns, stopped_ns - earlier.stopped_ns);
}

void PauseCounters::bind(const Tables& tables) {
  if (load(tables.counter("sun.os.hrt.frequency")) != kSecondNs) return;
  stopped_ = tables.counter("sun.rt.safepointTime");
  for (size_t kind = 0; kind < kPauseKinds; ++kind) {
    const auto find = [&](std::string_view figure) {
      Text<64> name;
      name << "sun.gc.collector." << static_cast<int64_t>(kind) << '.' << figure;
      return tables.counter(name.view());
    };
    kinds_[kind] = {find("invocations"), find("time"), find("lastEntryTime"), find("lastExitTime")};
  }
}

Pauses PauseCounters::read() const {
  Pauses pauses;
  for (size_t kind = 0; kind < kPauseKinds; ++kind) {
    const OfKind& counters = kinds_[kind];
    const int64_t begun = load(counters.count);
    const int64_t last_ns = load(counters.last_exit) - load(counters.last_entry);
    pauses.kinds[kind] = {begun, last_ns < 0 ? begun - 1 : begun, load(counters.total), last_ns};
  }
  pauses.stopped_ns = load(stopped_);
  return pauses;
}

int64_t PauseCounters::stamp() const {
  int64_t total = 0;
  for (const OfKind& counters : kinds_) total += load(counters.total);
  return total;
}

}  // namespace gcpace::runtimes::jvm
