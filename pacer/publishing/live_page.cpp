#include "pacer/publishing/live_page.h"

#include "pacer/state/outlets.h"
#include "pacer/state/settings.h"
#include "platform/process.h"
#include "platform/shared_memory.h"

namespace gcpace::pacer {

bool make_live_page(const Held& held) {
  using counters::LivePage;
  OwnPages& own = own_pages(held);
  if (own.has_tried_live_page || !settings(held).live_view || platform::is_privileged())
    return false;
  own.has_tried_live_page = true;
  drop_live_page(held);
  own.live_page = static_cast<LivePage*>(platform::create_shared_memory(LivePage::kBytes).address);
  if (own.live_page == nullptr) return true;
  own.live_page->version = LivePage::kVersion;
  own.live_page->magic = LivePage::kMagic;
  open_outlet(held, Outlet::kLivePage, own.live_page->figures);
  return true;
}

}  // namespace gcpace::pacer
