#include "cli/sites/sites.h"

#include <cxxabi.h>
#include <elfutils/libdwfl.h>

#include <filesystem>
#include <map>
#include <memory>
#include <sstream>

namespace gcpace::cli {
namespace {

class Symbols {
 public:
  explicit Symbols(const std::string& path) : file_name_(std::filesystem::path(path).filename()) {
    std::error_code ignored;
    if (std::filesystem::is_regular_file(path, ignored)) {
      module_ = dwfl_report_elf(session_.get(), path.c_str(), path.c_str(), -1, 0, true);
    }
    dwfl_report_end(session_.get(), nullptr, nullptr);
  }

  // A stripped library names only what it exports, so the rest is an offset.
  const std::string& name_of(uint32_t return_address) {
    std::string& name = names_[return_address];
    if (!name.empty()) return name;
    GElf_Off offset = 0;
    GElf_Sym symbol{};
    const char* found = module_ == nullptr
                            ? nullptr
                            : dwfl_module_addrinfo(module_, return_address - 1, &offset, &symbol,
                                                   nullptr, nullptr, nullptr);
    if (found == nullptr || offset >= symbol.st_size) {
      std::ostringstream text;
      text << file_name_ << "+0x" << std::hex << return_address;
      return name = text.str();
    }
    const std::unique_ptr<char, decltype(&std::free)> plain(
        std::string_view(found).starts_with("_Z")
            ? abi::__cxa_demangle(found, nullptr, nullptr, nullptr)
            : nullptr,
        std::free);
    return name = plain ? plain.get() : found;
  }

 private:
  // Debug files by build id, on this machine.
  static inline const Dwfl_Callbacks kCallbacks = {nullptr, dwfl_build_id_find_debuginfo,
                                                   dwfl_offline_section_address, nullptr};

  std::string file_name_;
  std::unique_ptr<Dwfl, decltype(&dwfl_end)> session_{dwfl_begin(&kCallbacks), dwfl_end};
  Dwfl_Module* module_ = nullptr;
  std::map<uint32_t, std::string> names_;
};

bool only_passes_allocations_on(const std::string& path) {
  const std::string name = std::filesystem::path(path).filename();
  return name.starts_with("libc.so") || name.starts_with("libstdc++") || name.starts_with("libc++");
}

void add_bytes(Json& entry, const counters::Site& site) {
  const auto add = [&](const char* key, int64_t bytes) {
    entry[key] = entry.value(key, int64_t{0}) + std::clamp<int64_t>(bytes, 0, int64_t{1} << 50);
  };
  add("allocated_bytes", site.allocated_bytes);
  add("waited_bytes", site.waited_bytes);
  add("live_bytes", site.allocated_bytes - site.freed_bytes);
}

void sort_by_blame(Json& entries) {
  const auto blame = [](const Json& entry) {
    return std::pair(entry["waited_bytes"].get<int64_t>() + entry["live_bytes"].get<int64_t>(),
                     entry["allocated_bytes"].get<int64_t>());
  };
  std::stable_sort(entries.begin(), entries.end(),
                   [&](const Json& a, const Json& b) { return blame(a) > blame(b); });
}

}  // namespace

std::vector<Json> add_sites(Json& process, const counters::Sites& sites, bool for_trace) {
  std::map<std::string, Symbols> symbols;
  std::map<std::string, Json> libraries;
  Json records = Json::array();
  for (const counters::Site& site : sites.sites) {
    if (site.allocated_bytes == 0) continue;
    std::string blamed;
    Json stack = Json::array();
    for (const auto& frame :
         std::span(site.frames).first(std::min<size_t>(site.frame_count, site.frames.size()))) {
      if (frame.library >= sites.libraries.size()) continue;
      const std::string path(text_in(sites.libraries[frame.library]));
      if (blamed.empty() && !only_passes_allocations_on(path)) blamed = path;
      if (for_trace)
        stack.push_back(symbols.try_emplace(path, path).first->second.name_of(frame.address));
    }
    if (blamed.empty()) blamed = "unknown";
    records.push_back(
        {{"type", "site"}, {"pid", process["pid"]}, {"library", blamed}, {"stack", stack}});
    add_bytes(records.back(), site);
    add_bytes(libraries.try_emplace(blamed, Json{{"library", blamed}}).first->second, site);
  }
  Json& listed = process["libraries"] = Json::array();
  for (const auto& [path, entry] : libraries) listed.push_back(entry);
  sort_by_blame(listed);
  sort_by_blame(records);
  return for_trace ? records.get<std::vector<Json>>() : std::vector<Json>();
}

}  // namespace gcpace::cli
