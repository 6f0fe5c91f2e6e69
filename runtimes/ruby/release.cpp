#include "runtimes/ruby/release.h"

#include <cstdlib>
#include <utility>

#include "platform/text.h"
#include "runtimes/ruby/api.h"
#include "runtimes/ruby/statistics.h"

namespace gcpace::runtimes::cruby {
namespace {

using Release = std::pair<int, int>;

constexpr Release kOldest{3, 1};
constexpr Release kNewest{4, 0};
constexpr Release kNewestOnMmtk{3, 4};

constinit Release g_release;
constinit const char* g_number = "";
constinit std::string_view g_collector = "default";
constinit std::array<char, 32> g_full_version_text{};
constinit std::string_view g_full_version;

// Empty if there is none. The binding in 3.4 takes the name of any of MMTk's plans, and ends the
// process when one moves an object. A requested collection can make that happen.
std::string_view objection_to_plan() {
  const char* text = secure_getenv("MMTK_PLAN");
  const std::string_view plan = text != nullptr ? text : "MarkSweep";
  if (plan == "NoGC") return "MMTk's NoGC plan cannot collect";
  if (plan == "MarkSweep" || is_at_least(4, 0)) return "";
  return "only MMTk's MarkSweep plan is safe to collect with in this release";
}

}  // namespace

bool read_version(Library& library) {
  const int* api_version = nullptr;
  library.need_variable(api_version, "ruby_api_version");
  library.need_variable(g_number, "ruby_version");
  if (!library.is_complete("ruby", "")) return false;
  g_release = {api_version[0], api_version[1]};
  if (g_release >= kOldest) return true;
  pacer::report_unpaced("ruby", g_number, "it is older than 3.1");
  return false;
}

// GC.config has the same name, but a job may call no method.
bool read_collector() {
  if (rb.collector_name != nullptr) {
    g_collector = rb.collector_name();
  } else if (is_like_mmtk()) {
    g_collector = "unknown";
  }
  if (g_collector == "default") return true;
  g_full_version = (TextWriter(g_full_version_text) << g_number << "+" << g_collector).view();
  const std::string_view objection = g_collector == "mmtk" ? objection_to_plan() : "";
  if (!objection.empty()) pacer::report_unpaced("ruby", version(), objection);
  return objection.empty();
}

std::string_view version() { return g_full_version.empty() ? g_number : g_full_version; }

bool is_at_least(int major, int minor) { return g_release >= Release{major, minor}; }

bool is_tested() { return are_internals_known() || is_known_mmtk(); }

bool are_internals_known() {
  return g_release <= kNewest && g_collector == "default" && rb.wrap_data != nullptr;
}

bool is_known_mmtk() { return g_release <= kNewestOnMmtk && g_collector == "mmtk"; }

}  // namespace gcpace::runtimes::cruby
