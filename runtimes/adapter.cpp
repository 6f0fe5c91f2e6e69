#include "runtimes/adapter.h"

#include "platform/text.h"

namespace gcpace::runtimes {

bool Library::is_complete(std::string_view runtime, std::string_view version) {
  found = {runtime, version};
  if (missing == nullptr) return true;
  Text<128> reason;
  pacer::report_unpaced(runtime, version, (reason << "it does not export " << missing).view());
  return false;
}

}  // namespace gcpace::runtimes
