#include "cli/trace/replaying/playback.h"

#include <ranges>
#include <vector>

#include "cli/trace/fields.h"
#include "cli/trace/reading/limits.h"

namespace gcpace::cli {
namespace {

// A child shows itself at its first safe point, so the parent has seldom forked often meanwhile.
constexpr size_t kMostRememberedForks = 1024;

}  // namespace

std::string Playback::play(int64_t process, const Json& words, Played& played) {
  const bool has_begun = players_.contains(process);
  journal::Player& player = players_[process];
  const int64_t requests = player.engine().requester().tally().raised;
  const std::optional<journal::Player::Step> step = player.play(words.get<std::vector<int64_t>>());
  if (!step) return "the next record is damaged, or from a later release";
  if (!has_begun && !step->start) return "its beginning is missing";

  if (step->start && step->start->parent) {
    const auto fork = std::ranges::find_if(forks_, [&](const Fork& each) {
      return each.process == step->start->parent && each.events == step->start->parent_events;
    });
    if (fork == forks_.end()) return "its parent's journal does not reach the fork";
    player.inherit(fork->engine);
  }
  if (!step->event) return "";
  ++played.events;
  played.requests += player.engine().requester().tally().raised > requests ? 1 : 0;
  if (step->differs && played.differences++ == 0) played.first_difference = played.events;
  if (std::holds_alternative<engine::Forking>(*step->event)) {
    forks_.push_front({process, player.events(), player.engine()});
    if (forks_.size() > kMostRememberedForks) forks_.pop_back();
  }
  return "";
}

void Playback::follow(const Json& record) {
  const auto pid = record.at("pid").get<int64_t>();
  const auto process = record.at("process").get<int64_t>();
  if ((results_.size() >= kMostProcesses && !results_.contains(pid)) ||
      (players_.size() >= kMostProcesses && !players_.contains(process))) {
    return;
  }
  Played& played = results_[pid];
  for (const Json& words : record.at("records").get_ref<const Json::array_t&>()) {
    if (played.flaw.empty()) played.flaw = play(process, words, played);
  }
  const std::string cut = text_of(record, "cut");
  if (cut.empty() || !played.flaw.empty()) return;
  played.flaw = cut == "trace-limit" ? "the rest did not fit within --trace-limit"
                                     : "the rest came faster than it could be recorded";
}

}  // namespace gcpace::cli
