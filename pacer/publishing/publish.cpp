#include "pacer/publishing/publish.h"

#include "pacer/publishing/costs.h"
#include "pacer/publishing/figures.h"
#include "pacer/state/notes.h"
#include "pacer/state/outlets.h"
#include "platform/sandbox/silence.h"

namespace gcpace::pacer {

void publish(const Held& held) {
  if (platform::is_silent()) return publish_counts(held);
  write_to_outlets([&](counters::Figures& figures) { current_figures(held, figures); });
}

void publish_counts(const Held& held) {
  write_to_outlets([&](counters::Figures& figures) { store_counts(held, figures.stats); });
}

void publish_costs(const Held& held) {
  write_to_outlets([&](counters::Figures& figures) {
    figures.costs = current_costs(held);
    figures.longest_pause_ns = longest_pause_ns();
  });
}

void publish_bytes() {
  write_to_outlets([](counters::Figures& figures) { store_bytes(figures.stats); });
}

}  // namespace gcpace::pacer
