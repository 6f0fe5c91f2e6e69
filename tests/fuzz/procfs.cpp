// A line of /proc/self/cgroup, then one of /proc/self/mountinfo; and the whole as statm.
#include "platform/cgroup.h"
#include "platform/process.h"
#include "tests/fuzz/fuzz.h"

void fuzz(std::string_view input) {
  using namespace gcpace::platform;  // NOLINT(google-build-using-namespace)
  require(parse_statm_resident_bytes(input).value_or(0) >= 0);
  const auto group = parse_cgroup_line(gcpace::take_until(input, '\n'));
  if (!group) return;
  gcpace::Text<64> mount_point;
  const auto below = parse_cgroup_mount(input, *group, mount_point);
  require(!below || below->empty() || (below->starts_with('/') && group->path.ends_with(*below)));
}
