#include "cli/run/recording/decision_log.h"

#include <spdlog/logger.h>
#include <spdlog/sinks/basic_file_sink.h>
#include <spdlog/sinks/stdout_sinks.h>
#include <unistd.h>

#include "platform/output_file.h"

namespace gcpace::cli {
namespace {

// Opened again, a redirected stream would have an offset of its own, and the program would write
// over the log.
spdlog::sink_ptr sink_for(const std::string& path) {
  const int stream = path.empty() ? STDERR_FILENO : platform::stream_redirected_to(path.c_str());
  if (stream == STDERR_FILENO) return std::make_shared<spdlog::sinks::stderr_sink_st>();
  if (stream == STDOUT_FILENO) return std::make_shared<spdlog::sinks::stdout_sink_st>();
  return std::make_shared<spdlog::sinks::basic_file_sink_st>(path);
}

}  // namespace

DecisionLog::DecisionLog(const options::Settings& settings) {
  const spdlog::sink_ptr sink = sink_for(std::string(text_in(settings.log_file)));
  logger_ = std::make_shared<spdlog::logger>("gcpace", sink);
  logger_->set_level(spdlog::level::from_str(std::string(settings.log_level.name)));
  logger_->flush_on(spdlog::level::trace);
}

void DecisionLog::write(const Json& record) {
  const auto size = [&](const char* key) { return size_text(record[key].get<int64_t>()); };
  const auto kind = record["kind"].get<std::string>();
  const auto reason = record["reason"].get<std::string>();
  const std::string where =
      "process " + record["pid"].dump() + " at " + decimal_text(record["t_s"], 3) + " s: ";
  if (record["type"] == "request") {
    logger_->info(where + "asked for a " + kind + " (" + reason + "): " + size("increase_bytes") +
                  " against " + size("limit_bytes") + ", with " + size("live_bytes") + " live");
  } else if (record["type"] == "decline") {
    logger_->warn(where + "the runtime declined a " + kind + ", with " + size("live_bytes") +
                  " live");
  } else {
    logger_->log(reason == "own" ? spdlog::level::debug : spdlog::level::info,
                 where + kind + " (" + reason + ") took " +
                     decimal_text(record["gc_cpu_ns"].get<double>() / 1e6, 2) +
                     " ms: " + size("live_before_bytes") + " to " + size("live_bytes") +
                     "; next limit " + size("limit_bytes"));
  }
}

}  // namespace gcpace::cli
