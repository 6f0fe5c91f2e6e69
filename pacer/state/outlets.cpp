#include "pacer/state/outlets.h"

#include "counters/site_sampler.h"
#include "pacer/base/fork_handlers.h"
#include "pacer/state/settings.h"
#include "platform/sandbox/silence.h"
#include "platform/shared_memory.h"

namespace gcpace::pacer {
namespace {

struct Pages {
  Outlets outlets{};
  Guarded<OwnPages> own;
};
constinit Pages g_pages;

void reset_in_child(const Held& held) {
  for (auto& place : g_pages.outlets) place = nullptr;
  own_pages(held) = {.live_page = own_pages(held).live_page};
  if (!settings(held).children) drop_live_page(held);
  counters::reset_sampling_in_child();
}
GCPACE_IN_CHILD(reset_in_child);

}  // namespace

const Outlets& outlets() { return g_pages.outlets; }

void open_outlet(const Held& /*held*/, Outlet which, counters::Figures& figures) {
  g_pages.outlets[static_cast<size_t>(which)] = &figures;
}

OwnPages& own_pages(const Held& held) { return g_pages.own.with(held); }

void drop_live_page(const Held& held) {
  counters::LivePage*& page = own_pages(held).live_page;
  const platform::CallPermit permit;
  if (page != nullptr && permit) platform::detach_shared_memory(page);
  page = nullptr;
}

}  // namespace gcpace::pacer
