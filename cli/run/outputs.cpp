#include "cli/run/outputs.h"

#include <filesystem>

#include "cli/strings.h"
#include "platform/output_file.h"

namespace gcpace::cli {
namespace {

bool is_kernel_path(const std::string& path) {
  return path.starts_with("/dev/") || path.starts_with("/proc/");
}

}  // namespace

std::vector<Output> outputs_of(const options::Settings& settings, uint64_t flags_given) {
  std::vector<Output> outputs;
  const auto add = [&](const char* name, const options::Path& path, bool is_log) {
    if (text_in(path).empty()) return;
    const options::Option& option = *options::find_option(name);
    outputs.push_back({(flags_given & option.bit()) != 0 ? flag_of(option) : variable_of(option),
                       std::string(text_in(path)), is_log});
  };
  add("summary", settings.summary, false);
  add("trace", settings.trace, false);
  add("log-file", settings.log_file, true);
  return outputs;
}

bool may_name_descriptor(const Output& output) {
  std::error_code ignored;
  return is_kernel_path(output.path) ||
         is_kernel_path(std::filesystem::read_symlink(output.path, ignored)) ||
         platform::stream_redirected_to(output.path.c_str()) >= 0;
}

}  // namespace gcpace::cli
