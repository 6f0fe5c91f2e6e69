#include "pacer/publishing/publish.h"

#include "pacer/publishing/figures.h"
#include "pacer/state/outlets.h"

namespace gcpace::pacer {

void publish(const Held& held) {
  write_to_outlets([&](counters::Figures& figures) { current_figures(held, figures); });
}

void publish_counts(const Held& held) {
  write_to_outlets([&](counters::Figures& figures) { store_counts(held, figures.stats); });
}

void publish_bytes() {
  write_to_outlets([](counters::Figures& figures) { store_bytes(figures.stats); });
}

}  // namespace gcpace::pacer
