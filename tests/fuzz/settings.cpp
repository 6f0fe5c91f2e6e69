// Any text, as the value and as the name of every option.
#include "options/table.h"
#include "tests/fuzz/fuzz.h"

void fuzz(std::string_view input) {
  using namespace gcpace::options;  // NOLINT(google-build-using-namespace)
  require(find_option(input) == nullptr || find_option(input) == &nearest_option(input));
  for (const Option& option : all_options()) {
    Settings settings;
    gcpace::Text<1024> text;
    if (!set_option(option, "option", input, settings, text)) {
      require(settings.given == 0 && text.view().find_first_of("\n\x1b") == std::string_view::npos);
      continue;
    }
    // `gcpace run` hands each flag to the shim in its written form.
    option.write_value(settings, text);
    require(option.parse(text.view(), settings));
    const gcpace::policy::Knobs knobs = effective_knobs(settings);
    require(knobs.limit_bytes > 0 && knobs.limit_bytes <= knobs.limit_max_bytes);
  }
}
