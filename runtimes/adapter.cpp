#include "runtimes/adapter.h"

#include "platform/process.h"
#include "platform/text.h"

namespace gcpace::runtimes {

bool Library::is_complete(std::string_view runtime, std::string_view version) {
  found = {runtime, version};
  if (missing == nullptr) return true;
  Text<128> reason;
  pacer::report_unpaced(runtime, version, (reason << "it does not export " << missing).view());
  return false;
}

void look_for_ffi(const char* own_ffi_symbol) {
  // With threads the helper runs anyway, and one lost in a fork may have held the loader's lock.
  if (platform::has_had_threads()) return;
  if (platform::first_defining("ffi_call") || platform::first_defining(own_ffi_symbol)) {
    pacer::expect_unseen_bytes();
  }
}

}  // namespace gcpace::runtimes
