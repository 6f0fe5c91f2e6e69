#include "runtimes/ocaml/slices.h"

#include <algorithm>

#include "platform/units.h"

namespace gcpace::runtimes::ocaml {
namespace {

// Marking and sweeping a heap of small blocks.
constexpr double kMajorNsPerHeapByte = 2;

// A brief major aims to end while the program adds this share of the growth that led to it. Raising
// it costs memory, and spreads the slices further apart.
constexpr double kBriefGrowthShare = 0.25;
// No slice of it is planned to take more than this share of the pause budget. Marking is several
// times slower than its share of the work suggests.
constexpr double kBriefPauseShare = 0.125;

}  // namespace

void Throttle::add_work(double cycles) const {
  constexpr size_t kParts = 1'000'000;
  adjust_speed(static_cast<size_t>(std::min(cycles, 1.0) * kParts), kParts);
}

bool has_domains(const Library& library) { return library.has("caml_num_domains_running"); }

bool is_the_program(const Library& library) {
  if (library.object == library.program) return true;
  pacer::report_unpaced("ocaml", "", "it is embedded in another program");
  return false;
}

pacer::RuntimeTraits traits_of(std::string_view version) {
  pacer::RuntimeTraits traits{"ocaml", version};
  traits.has_slices = traits.has_untold_triggers = true;
  traits.collects_parallel = true;  // The program grows on between slices.
  traits.major_ns_per_heap_byte = kMajorNsPerHeapByte;
  traits.brief_major = policy::BriefMajor::kComplete;
  return traits;
}

double brief_slice_cycles(const pacer::Order& order, int64_t heap_bytes, double cycles) {
  const double growth_bytes = kBriefGrowthShare * policy::real(order.increase_bytes);
  const double affordable_share =
      policy::real(order.affordable_heap_bytes) / std::max(policy::real(heap_bytes), 1.0);
  return cycles * std::min(policy::real(kMiB) / std::max(growth_bytes, 1.0),
                           kBriefPauseShare * affordable_share);
}

}  // namespace gcpace::runtimes::ocaml
