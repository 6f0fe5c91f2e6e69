// The calls that a runtime makes on its own hot paths.
#include <benchmark/benchmark.h>

#include "gcpace.h"

namespace {

void poll(benchmark::State& state) {
  for ([[maybe_unused]] auto round : state) benchmark::DoNotOptimize(gcpace_poll());
}
BENCHMARK(poll)->Threads(1)->Threads(2);

void add_and_remove_tagged_bytes(benchmark::State& state) {
  const int tag = gcpace_tag("benchmark");
  for ([[maybe_unused]] auto round : state) {
    gcpace_add_bytes(tag, 4096);
    gcpace_remove_bytes(tag, 4096);
  }
}
BENCHMARK(add_and_remove_tagged_bytes)->Threads(1)->Threads(2);

}  // namespace
