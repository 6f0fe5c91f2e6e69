// The one table of options. It yields the flag --some-option, the variable GCPACE_SOME_OPTION, the
// C API's key, the help and the reference page. It is constant, so any thread may read it.
#pragma once

#include <span>
#include <string_view>

#include "options/option.h"
#include "platform/text.h"

namespace gcpace::options {

std::span<const Option> all_options();
// Takes '-' and '_' alike, in either case.
const Option* find_option(std::string_view name);
const Option& nearest_option(std::string_view name);

// As Option::parse, and on failure says why, calling the option `label`.
bool set_option(const Option& option, std::string_view label, std::string_view text,
                Settings& settings, TextWriter& error);

// Two bounds that were both given, the lower one being the greater.
struct Contradiction {
  const Option* lower = nullptr;
  const Option* upper = nullptr;
  explicit operator bool() const { return lower != nullptr; }
};
Contradiction find_contradiction(const Settings& settings);

bool has_own_max_pause(const Settings& settings);

// What changes the defaults.
struct Circumstances {
  bool has_supplied_policy = false;
  int64_t own_limit_bytes = 0;  // As in pacer::RuntimeTraits.
};

// The knobs in force: a bound that was not given yields to one that was.
policy::Knobs effective_knobs(const Settings& settings, const Circumstances& around = {});

}  // namespace gcpace::options
