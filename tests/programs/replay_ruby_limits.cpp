// Feeds the counters from record_limits.rb to the policy, and prints its limits. Unless a major had
// another cause, the policy must also pick the kind that Ruby did.
#include <iostream>
#include <limits>
#include <string>

#include "policy/published/ruby.h"

int main() {
  using gcpace::policy::Kind;
  const gcpace::policy::Knobs knobs;
  gcpace::policy::Ruby policy(knobs);
  gcpace::policy::Observation now;
  for (std::string kind; std::cin >> kind >> now.increase_bytes >> now.old_increase_bytes;) {
    std::cin.ignore(std::numeric_limits<std::streamsize>::max(), '\n');
    const Kind planned = policy.plan(knobs, now).kind;
    if (kind != "other-major" && (kind == "major") != (planned == Kind::kMajor)) return 1;
    policy.on_begin(knobs, kind == "minor" ? Kind::kMinor : Kind::kMajor, now);
    std::cout << policy.plan(knobs, now).limit_bytes << ' ' << policy.old_limit_bytes() << '\n';
  }
}
