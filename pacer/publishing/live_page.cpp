#include "pacer/publishing/live_page.h"

#include "counters/live_page.h"
#include "pacer/base/fork_handlers.h"
#include "pacer/state/outlets.h"
#include "pacer/state/settings.h"
#include "platform/process.h"
#include "platform/sandbox/silence.h"
#include "platform/shared_memory.h"

namespace gcpace::pacer {
namespace {

using counters::LivePage;

struct Live {
  LivePage* page = nullptr;
  bool tried = false;
};

constinit Guarded<Live> g_live;

void drop_page(Live& live) {
  const platform::CallPermit permit;
  if (live.page != nullptr && permit) platform::detach_shared_memory(live.page);
  live.page = nullptr;
}

// Until it has a page of its own, a child keeps its parent's, by which readers know it.
void reset_in_child(const Held& held) {
  Live& live = g_live.with(held);
  live.tried = false;
  if (!settings(held).children) drop_page(live);
}
GCPACE_ON_FORK(kInChild, reset_in_child);

}  // namespace

bool make_live_page(const Held& held) {
  Live& live = g_live.with(held);
  if (live.tried || !settings(held).live_view || platform::is_privileged()) return false;
  live.tried = true;
  drop_page(live);
  live.page = static_cast<LivePage*>(platform::create_shared_memory(LivePage::kBytes).address);
  if (live.page == nullptr) return true;
  live.page->version = LivePage::kVersion;
  live.page->magic = LivePage::kMagic;
  open_outlet(held, Outlet::kLivePage, live.page->figures);
  return true;
}

}  // namespace gcpace::pacer
