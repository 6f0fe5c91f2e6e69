#include "cli/trace/drawing/stacks.h"

#include "platform/units.h"

namespace gcpace::cli {
namespace {

// Roughly what the stacks may take in memory. In the page they take a quarter of that.
constexpr size_t kRoomBytes = 64 * kMiB;
constexpr size_t kEntryBytes = 400;
// Each is a row of the graph.
constexpr size_t kDeepestStack = 256;
constexpr size_t kLongestNameBytes = 1000;

}  // namespace

uint32_t Stacks::place_of(const Frame& frame) {
  const std::string name(head(frame.name, kLongestNameBytes));
  const auto [entry, is_new] = places_.try_emplace({name, frame.is_runtimes}, places_.size());
  if (is_new) {
    frames_.push_back({{"name", name}, {"runtime", frame.is_runtimes}});
    used_bytes_ += kEntryBytes + 2 * name.size();
  }
  return entry->second;
}

void Stacks::add(int64_t pid, const Json& site) {
  std::vector<Frame> frames = frames_of(site, true);
  if (frames.empty()) frames = {{"unknown"}};
  if (frames.size() > kDeepestStack) {
    frames.erase(frames.begin() + kDeepestStack / 2, frames.end() - kDeepestStack / 2);
    frames[kDeepestStack / 2] = {"(frames left out)"};
  }
  if (used_bytes_ > kRoomBytes) {
    frames = {{"(stacks left out)"}};
    ++left_out_;
  }
  Stack stack;
  for (const Frame& frame : frames) stack.push_back(place_of(frame));
  const auto [entry, is_new] = sites_[pid].try_emplace(stack);
  if (is_new) used_bytes_ += kEntryBytes + stack.size() * sizeof(Json);
  const auto bytes = [&](const char* key) { return std::max(site.at(key).get<double>(), 0.0); };
  entry->second.allocated += bytes("allocated_bytes");
  entry->second.waited += bytes("waited_bytes");
  entry->second.live += bytes("live_bytes");
}

Json Stacks::take_sites(int64_t pid) {
  Json sites = Json::array();
  for (const auto& [stack, bytes] : sites_[pid]) {
    sites.push_back({{"frames", stack},
                     {"allocated_bytes", bytes.allocated},
                     {"waited_bytes", bytes.waited},
                     {"live_bytes", bytes.live}});
  }
  sites_.erase(pid);
  return sites;
}

}  // namespace gcpace::cli
