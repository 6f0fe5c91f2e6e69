#include "cli/trace/reading/summary_shape.h"

#include "cli/trace/format.h"

namespace gcpace::cli {
namespace {

constexpr size_t kLongestExcerptBytes = 2000;

// A process, with a value of the right type in each field. A list has one item, for all of its own.
// Null stands for any value that has no parts.
Json make_shape() {
  Json shape = Json::parse(R"({
    "pid": 0, "command": "", "runtime": "", "runtime_version": "", "policy": "",
    "runtime_untested": false, "is_master": false, "proportional_bytes": 0, "cost_text": "",
    "saved_bytes_is_guess": false,
    "verdict": "", "verdict_text": "", "ending_text": "", "gc_target": "", "gc_target_text": "",
    "allocated_bytes": 0, "freed_bytes": 0, "tagged_bytes": 0, "live_bytes": 0, "saved_bytes": 0,
    "peak_live_bytes": 0, "peak_rss_bytes": 0, "reclaimed_bytes": 0, "given_back_bytes": 0,
    "memory_limit_bytes": 0, "memory_limit_exceeded": false, "unreported_children": 0,
    "requests": 0, "collections": 0, "requested_collections": 0,
    "gc_cpu_ns": 0, "process_cpu_ns": 0, "gc_cpu_percent": 0, "longest_pause_ns": 0,
    "signal": null, "oom_killed": null,
    "notes": [""], "cures_off": [""],
    "tags": [{"name": "", "current_bytes": 0, "peak_bytes": 0}],
    "libraries": [{"library": "", "allocated_bytes": 0, "waited_bytes": 0, "live_bytes": 0}],
    "lines": [{"file": "", "line": 0, "function": "",
               "allocated_bytes": 0, "waited_bytes": 0, "live_bytes": 0}],
    "findings": [{"kind": "", "verdict": "", "state": "", "text": "", "advice": "",
                  "part": "", "bytes": 0, "growth_bytes_per_s": 0}]
  })");
  Json parts = {{"resident_bytes", 0}};
  for (const char* part : kMemoryParts) parts[part] = 0;
  shape["memory"] = {{"peak", parts}, {"end", parts}, {"growth_per_s", parts}};
  const Json child = shape;
  shape["total"] = {{"processes", 0},
                    {"verdict", ""},
                    {"verdict_text", ""},
                    {"sharing_text", ""},
                    {"memory", child["memory"]},
                    {"findings", child["findings"]}};
  shape["children"] = Json::array({child});
  return shape;
}

// The path to the field, and what is wrong with it. An object that was not measured may be null.
std::string flaw_in(const Json& value, const Json& shape) {
  if (shape.is_null()) return value.is_primitive() ? "" : " is not a single value";
  if (value.is_null() && shape.is_object()) return "";
  if (std::string_view(value.type_name()) != shape.type_name()) {
    return std::string(" is of type ") + value.type_name() + ", not " + shape.type_name();
  }
  for (size_t at = 0; shape.is_array() && at < value.size(); ++at) {
    const std::string flaw = value[at].is_null() ? " is null" : flaw_in(value[at], shape[0]);
    if (!flaw.empty()) return "[" + std::to_string(at) + "]" + flaw;
  }
  if (!shape.is_object()) return "";
  for (const auto& [name, field] : value.items()) {
    const std::string flaw = shape.contains(name) ? flaw_in(field, shape[name]) : "";
    if (!flaw.empty()) return ("." + name).append(flaw);
  }
  return shape.contains("pid") && !value.contains("pid") ? ".pid is missing" : "";
}

Json excerpt(const Json& value, const Json& shape, size_t most_items) {
  if (value.is_string()) return head(value.get_ref<const std::string&>(), kLongestExcerptBytes);
  if (value.is_primitive()) return value;
  Json kept(value.type());
  for (const auto& [name, field] : value.items()) {
    if (value.is_array()) {
      if (kept.size() < most_items) kept.push_back(excerpt(field, shape[0], most_items));
    } else if (shape.contains(name) && name != "children") {
      kept[name] = excerpt(field, shape[name], most_items);
    }
  }
  return kept;
}

const Json& process_shape() {
  static const Json kShape = make_shape();
  return kShape;
}

}  // namespace

Json excerpt_of(const Json& summary, size_t most_items) {
  return excerpt(summary, process_shape(), most_items);
}

std::string flaw_in_summary(const Json& summary) {
  const std::string flaw = flaw_in(summary, process_shape());
  return flaw.empty() ? "" : "the field " + std::string(tail(flaw, 1));
}

}  // namespace gcpace::cli
