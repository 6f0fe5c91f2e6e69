// Mutator threads keep replacing a fixed amount of live data. Prints the most garbage that there
// was in the second half of the run, as a percentage of the live data.
// usage: example_runtime WAY THREADS
#include <cstdio>
#include <cstring>
#include <random>
#include <thread>

#include "tests/example_runtime/pacing.h"

namespace {

constexpr int64_t kRoots = 1000;
constexpr int64_t kObjectBytes = 32 << 10;
constexpr int64_t kLiveBytes = 2 * kRoots * kObjectBytes;
constexpr int kOperations = 30'000;

example::Object* make(example::Heap& heap, size_t index) {
  example::Object* object = heap.allocate(kObjectBytes);
  std::memcpy(object->payload.get(), &index, sizeof index);
  return object;
}

// Each root has an object with one child, and both carry the root's index.
void replace(example::Heap& heap, size_t index, bool child_only) {
  example::Object* parent = heap.root(index);
  if (parent != nullptr && (std::memcmp(parent->payload.get(), &index, sizeof index) != 0 ||
                            std::memcmp(parent->child->payload.get(), &index, sizeof index) != 0)) {
    std::abort();  // The collector freed something alive.
  }
  if (parent == nullptr || !child_only) heap.set_root(index, make(heap, index));
  heap.set_child(heap.root(index), make(heap, index));
}

}  // namespace

int main(int argc, char** argv) {
  example::World world{{}, example::Heap(kRoots)};
  for (size_t index = 0; index < kRoots; ++index) replace(world.heap, index, false);
  if (argc != 3 || !example::start_pacing(world, argv[1])) return 2;

  int operations = 0;
  int64_t peak_bytes = 0;
  const auto mutate = [&](unsigned seed) {
    for (std::mt19937 random(seed);; example::safepoint()) {
      const std::lock_guard running(world.lock);
      if (++operations > kOperations) return;
      replace(world.heap, random() % kRoots, random() % 2 == 0);
      if (operations > kOperations / 2) peak_bytes = std::max(peak_bytes, world.heap.bytes());
    }
  };
  std::vector<std::jthread> threads(std::atoi(argv[2]));
  unsigned seed = 0;
  for (std::jthread& thread : threads) thread = std::jthread(mutate, ++seed);
  threads.clear();
  example::stop_pacing();
  std::printf("%ld\n", 100 * (peak_bytes - kLiveBytes) / kLiveBytes);
}
