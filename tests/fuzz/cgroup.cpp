// The files inside a control group.
#include "platform/cgroup.h"

#include "tests/fuzz/fuzz.h"

void fuzz(std::string_view input) {
  using namespace gcpace::platform;  // NOLINT(google-build-using-namespace)
  require(parse_cgroup_limit(input).value_or(1) > 0);
  require(parse_reclaimable_bytes(input, CgroupVersion::kV1) >= 0);
  require(parse_reclaimable_bytes(input, CgroupVersion::kV2) >= 0);
}
