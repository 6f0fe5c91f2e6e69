#include "counters/sites/runtime_stack.h"

#include <algorithm>

#include "counters/sites/tables.h"
#include "platform/libraries/unwinder.h"
#include "platform/sync.h"
#include "platform/units.h"

namespace gcpace::counters {
namespace {

using platform::LoadedObject;

// The last place is kept for a blamed frame that is further out.
constexpr uint8_t kInnermostFrames = Site::Lines::kCapacity - 1;
// How far the user's code is looked for. Raising it slows samples in a library's deep recursion.
constexpr int kMaxDepth = 2048;
// A reader takes microseconds, unless it has lost its core.
constexpr int64_t kReaderPatienceNs = kSecondNs;

constinit std::atomic<StackReader*> g_reader{nullptr};
constinit std::atomic<int> g_reading_threads{0};

template <typename Use>
void with_reader(Use use) {
  if (g_reader.load(std::memory_order_relaxed) == nullptr) return;
  ++g_reading_threads;
  if (StackReader* reader = g_reader) use(*reader);
  --g_reading_threads;
}

}  // namespace

NativeStack NativeStack::capture(std::span<void*> buffer) {
  const std::span<void*> all = platform::capture_stack(buffer);
  const LoadedObject ours = LoadedObject::containing(&g_reader);
  size_t first = std::min<size_t>(all.size(), 1);  // The module that unwinds.
  while (first < all.size() && LoadedObject::containing(all[first]) == ours) ++first;
  return {all.subspan(first), all.size() == buffer.size()};
}

bool NativeStack::passes_through(const platform::AddressRange& function) const {
  return std::ranges::any_of(addresses, [&](const void* address) {
    return function.contains(reinterpret_cast<uintptr_t>(address) - 1);
  });
}

bool RuntimeStack::wants_more() {
  return ++depth_ <= kMaxDepth && (lines_.count < kInnermostFrames || best_ != Origin::kUser);
}

bool RuntimeStack::wants(Origin origin) const {
  return lines_.count < kInnermostFrames || origin < best_;
}

void RuntimeStack::add(Origin origin, std::string_view file, std::string_view function,
                       int32_t line) {
  if (!wants(origin)) return;
  const std::optional<uint16_t> place = place_of_line(sites_, file, function, std::max(line, 0));
  const uint8_t at = std::min(lines_.count, kInnermostFrames);
  if (origin < best_) {
    best_ = origin;
    lines_.blamed = place && line > 0 ? at : Site::Lines::kCapacity;
  }
  if (!place) return;
  lines_.places[at] = *place;
  lines_.count = at + 1;
}

Site::Lines RuntimeStack::lines() const {
  Site::Lines lines = lines_;
  if (!ended_ && best_ != Origin::kUser) lines.blamed = Site::Lines::kCapacity;
  return lines;
}

void read_stacks_with(StackReader* reader) { g_reader = reader; }

void await_readers() {
  std::atomic_thread_fence(std::memory_order_seq_cst);  // The runtime's own flags are plain.
  platform::wait_until([] { return g_reading_threads <= 0; }, kReaderPatienceNs);
}

void forget_readers_in_child() { g_reading_threads = 0; }

Site::Lines read_runtime_stack(Sites& sites, const NativeStack& native) {
  // The loader reallocates with this thread's TLS table half updated, and a runtime may read it.
  if (native.addresses.empty() || platform::in_dynamic_loader(native.addresses[0])) return {};
  RuntimeStack stack(sites);
  with_reader([&](StackReader& reader) { reader.read(native, stack); });
  return stack.lines();
}

FreedBy ask_who_frees(bool met_collection) {
  FreedBy cause = FreedBy::kProgram;
  with_reader([&](StackReader& reader) { cause = reader.who_frees(met_collection); });
  return cause;
}

}  // namespace gcpace::counters
