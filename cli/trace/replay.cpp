#include "cli/trace/replay.h"

#include <iostream>
#include <map>

#include "cli/output.h"
#include "cli/trace/reader.h"
#include "cli/trace/reading/limits.h"
#include "cli/trace/replaying/playback.h"
#include "cli/trace/replaying/program_model.h"

namespace gcpace::cli {
namespace {

Json to_json(const ProgramModel::Result& result) {
  return {{"peak_live_bytes", result.peak_live_bytes},
          {"requested_collections", result.requested_collections},
          {"gc_cpu_ns", result.gc_cpu_ns}};
}

Json to_json(int64_t pid, const Played& played) {
  Json json = {{"pid", pid},
               {"events", played.events},
               {"requests", played.requests},
               {"differences", played.differences},
               {"complete", played.flaw.empty()}};
  if (played.first_difference) json["first_difference"] = *played.first_difference;
  if (!played.flaw.empty()) json["stopped_because"] = played.flaw;
  return json;
}

std::string sentence_on(int64_t pid, const Played& played) {
  std::string text = "Process " + std::to_string(pid) + ": " + std::to_string(played.events) +
                     " events were played again";
  if (played.first_difference) {
    text += ". This gcpace answers " + std::to_string(played.differences) +
            " of them differently, starting with number " +
            std::to_string(*played.first_difference);
  } else if (played.events > 0) {
    text += ", to the same decisions";
  }
  return text + (played.flaw.empty() ? "" : ". It stops there: " + played.flaw) + ".\n";
}

}  // namespace

int execute_command(const ReplayCommand& command) {
  std::map<int64_t, ProgramModel> models;
  Playback playback;
  read_trace(command.trace, [&](const Json& record) {
    if (record.at("type") == "journal") playback.follow(record);
    if (record.at("type") != "collection") return;
    const auto pid = record.at("pid").get<int64_t>();
    if (models.size() < kMostProcesses || models.contains(pid)) {
      models.try_emplace(pid, command.settings).first->second.follow(record);
    }
  });
  const std::string no_collection =
      printable(command.trace) +
      " has no collection in it, so nothing says which bytes were garbage";
  if (models.empty() && playback.results().empty()) throw Failure(Failure::kFailed, no_collection);

  const std::string policy(command.settings.policy.name);
  Json json = {{"version", 1},
               {"policy", policy},
               {"processes", Json::array()},
               {"journals", Json::array()}};
  Table table = {{"", "peak live", "requested collections", "GC CPU"}};
  for (const auto& [pid, model] : models) {
    json["processes"].push_back({{"pid", pid},
                                 {"recorded", to_json(model.recorded())},
                                 {"replayed", to_json(model.replayed())}});
    for (const auto& [title, result] : {std::pair(std::string("recorded"), model.recorded()),
                                        std::pair(policy + ", modelled", model.replayed())}) {
      table.push_back({std::to_string(pid) + " " + title, size_text(result.peak_live_bytes),
                       std::to_string(result.requested_collections),
                       decimal_text(policy::real(result.gc_cpu_ns) / 1e9, 3) + " s"});
    }
  }
  std::string text = models.empty() ? no_collection + ".\n" : format_table(table);
  for (const auto& [pid, played] : playback.results()) {
    json["journals"].push_back(to_json(pid, played));
    text += sentence_on(pid, played);
  }
  std::cout << (command.json ? to_text(json, 2) + '\n' : text);
  return 0;
}

}  // namespace gcpace::cli
