#include "pacer/publishing/cures.h"

#include "pacer/allocator/arenas.h"
#include "pacer/sensors/resident_memory.h"
#include "pacer/state/engine.h"
#include "pacer/state/settings.h"
#include "platform/glibc/layout.h"
#include "platform/libraries/libc.h"
#include "platform/libraries/next_allocator.h"
#include "platform/text.h"

namespace gcpace::pacer {

counters::Cures current_cures(const Held& held) {
  using enum counters::WhyOff;
  counters::Cures cures{};
  if (known(held).setup.is_off()) return cures;
  TextWriter(cures.glibc_version) << platform::glibc_version();
  cures.sharing_arenas = why_arenas_are_not_shared();
  if (settings(held).idle_delay_ns == 0) cures.giving_back = kSwitchedOff;
  if (!settings(held).helper_thread) cures.helper = kSwitchedOff;
  if (!has_resident_readings()) return cures;
  if (platform::is_musl(platform::next_allocator().object)) {
    cures.giving_back = cures.finding_unseen_bytes = kMusl;
  } else if (platform::is_next_allocator_glibc() && platform::glibc::first_arena() == nullptr) {
    cures.giving_back_in_steps =
        platform::glibc::huge_page_mode() > 1 ? kHugePages : kUnknownLayout;
  }
  return cures;
}

}  // namespace gcpace::pacer
