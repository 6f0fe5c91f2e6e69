// The C API: checks its arguments, and passes them on. include/gcpace.h says who may call what.
#include "gcpace.h"

#include <cstring>

#include "api/heap_use.h"
#include "api/mmtk_hook.h"
#include "api/registered_runtime.h"
#include "counters/tags.h"
#include "counters/thread_counter.h"
#include "pacer/configuration.h"
#include "pacer/hooks.h"
#include "pacer/publishing/figures.h"
#include "pacer/requests.h"
#include "pacer/runtime.h"
#include "pacer/sensors/own_peak.h"
#include "pacer/sensors/unseen_bytes.h"
#include "pacer/state/settings.h"
#include "platform/clock.h"
#include "platform/errno_guard.h"
#include "platform/process.h"
#include "report/summary.h"
#include "report/verdict.h"

namespace gcpace::api {
namespace {

template <typename Struct>
bool is_sized(const Struct* given) {
  return given != nullptr && given->size >= sizeof given->size;
}

// A caller built against another release has a shorter or a longer struct.
template <typename Struct>
Struct copy_in(const Struct& given) {
  Struct ours{};
  std::memcpy(&ours, &given, std::min(given.size, sizeof ours));
  return ours;
}

template <typename Struct>
void copy_out(const Struct& ours, Struct& given) {
  const size_t size = given.size;
  std::memset(&given, 0, size);
  std::memcpy(&given, &ours, std::min(size, sizeof ours));
  given.size = size;
}

int adjust_tag(int tag, size_t bytes, int64_t sign) {
  if (bytes > INT64_MAX) return GCPACE_ERROR_INVALID;
  const int64_t change = sign * static_cast<int64_t>(bytes);
  const int result = counters::tags().adjust(tag, change);
  if (result != GCPACE_OK || !counters::spend_tagged(change)) return result;
  const platform::ErrnoGuard keep_errno;
  pacer::flush_batch();
  if (change > 0) pacer::on_growth();
  return result;
}

void bring_counts_up_to_date() {
  pacer::start();
  counters::flush_this_thread();
  pacer::refresh_own_peak();
  if (!pacer::holds_lock()) pacer::reconcile_if_worthwhile();
}

// The pacer's last reading may be old, and of a small process it has none. This changes only a
// copy, so that asking for a summary steers no decision.
void add_present_moment(counters::Figures& figures) {
  counters::Evidence& evidence = figures.evidence;
  const std::optional<platform::Resident> resident = platform::read_statm("/proc/self/statm");
  if (!resident || evidence.end_ns != 0) return;
  const int64_t counted_bytes = figures.stats.live_bytes - figures.stats.tagged_bytes;
  evidence.history.add(counters::divide({platform::monotonic_ns(), figures.stats.allocated_bytes},
                                        *resident, evidence.inside, counted_bytes));
  evidence.peak_bytes = platform::read_peak_bytes("/proc/self/status");
}

[[gnu::noinline]] int poll_for_the_first_time() {
  const platform::ErrnoGuard keep_errno;
  pacer::note_poll();
  pacer::on_growth();
  return static_cast<int>(pacer::pending_kind());
}

}  // namespace
}  // namespace gcpace::api

using namespace gcpace;         // NOLINT(google-build-using-namespace)
using namespace gcpace::api;    // NOLINT(google-build-using-namespace)
using namespace gcpace::pacer;  // NOLINT(google-build-using-namespace)

int gcpace_register_runtime(const gcpace_runtime* runtime) {
  if (!is_sized(runtime)) return GCPACE_ERROR_INVALID;
  start();
  return register_runtime(copy_in(*runtime));
}

int gcpace_set_mmtk_hook(const gcpace_mmtk_hook* hook) {
  if (!is_sized(hook)) return GCPACE_ERROR_INVALID;
  start();
  return set_mmtk_hook(copy_in(*hook));
}

int gcpace_mmtk_safepoint(void* tls) { return static_cast<int>(mmtk_safepoint(tls)); }

int gcpace_unregister_runtime() {
  forget_mmtk_hook();
  return unregister_runtime();
}

int gcpace_poll() {
  return has_been_polled() ? static_cast<int>(pending_kind()) : poll_for_the_first_time();
}

int gcpace_get_request(gcpace_request* request) {
  if (!is_sized(request)) return GCPACE_ERROR_INVALID;
  gcpace_poll();
  const gcpace_request pending = pending_request();
  copy_out(pending, *request);
  return pending.kind;
}

void gcpace_decline_request() { decline_order(); }

int gcpace_quiet_point() {
  counters::flush_this_thread();
  gcpace_poll();
  quiet_point();
  return gcpace_poll();
}

void gcpace_pause() { pacer::pause(); }

int gcpace_resume() { return resume() ? GCPACE_OK : GCPACE_ERROR_UNKNOWN; }

int gcpace_collection_begin(int kind) {
  if (kind < GCPACE_MINOR || kind > GCPACE_SLICE) return GCPACE_ERROR_INVALID;
  start();
  begin_collection(static_cast<Kind>(kind));
  return GCPACE_OK;
}

int gcpace_collection_end() {
  if (!end_collection()) return GCPACE_ERROR_UNKNOWN;
  reach_safe_point();
  return GCPACE_OK;
}

int gcpace_report_major() { return report_major() ? GCPACE_OK : GCPACE_ERROR_UNKNOWN; }

int gcpace_report_heap(const gcpace_heap* heap) {
  if (!is_sized(heap)) return GCPACE_ERROR_INVALID;
  start();
  const std::optional<HeapState> state = state_of(copy_in(*heap));
  if (state) take_order(*state);
  // Such a heap can grow with no call to malloc.
  if (state && copy_in(*heap).resident_bytes > 0) settle_in();
  return state ? GCPACE_OK : GCPACE_ERROR_INVALID;
}

void gcpace_report_compaction(uint64_t moved_objects) {
  report_compaction(static_cast<int64_t>(std::min<uint64_t>(moved_objects, INT64_MAX)));
}

void gcpace_set_auto_compact(int enabled) {
  start();
  const Locked held;
  edit_settings(held).auto_compact = enabled != 0;
  reconfigure(held, false);
}

int gcpace_get_auto_compact() {
  start();
  const Locked held;
  return settings(held).auto_compact ? 1 : 0;
}

int gcpace_tag(const char* name) {
  if (name == nullptr) return GCPACE_ERROR_INVALID;
  start();
  const Locked held;
  return counters::tags().find_or_add(name);
}

int gcpace_add_bytes(int tag, size_t bytes) { return adjust_tag(tag, bytes, 1); }

int gcpace_remove_bytes(int tag, size_t bytes) { return adjust_tag(tag, bytes, -1); }

int gcpace_get_tag_stats(int tag, gcpace_tag_stats* stats) {
  if (!is_sized(stats)) return GCPACE_ERROR_INVALID;
  gcpace_tag_stats ours{};
  const int result = counters::tags().read(tag, ours);
  if (result == GCPACE_OK) copy_out(ours, *stats);
  return result;
}

int gcpace_get_stats(gcpace_stats* stats) {
  if (!is_sized(stats)) return GCPACE_ERROR_INVALID;
  bring_counts_up_to_date();
  copy_out(current_stats(Locked()), *stats);
  return GCPACE_OK;
}

int gcpace_get_summary(char* json, size_t json_size) {
  static_assert(report::kSummaryBytesPerProcess <= GCPACE_SUMMARY_SIZE);
  if (json == nullptr || json_size == 0) return GCPACE_ERROR_INVALID;
  bring_counts_up_to_date();
  counters::Figures figures{};
  current_figures(Locked(), figures);
  add_present_moment(figures);
  report::diagnose(figures);
  TextWriter out(std::span(json, json_size));
  report::write_summary(out, figures, {});
  return out.was_cut() ? GCPACE_ERROR_FULL : GCPACE_OK;
}

int gcpace_set_option(const char* key, const char* value, char* error, size_t error_size) {
  start();
  std::array<char, 1> nowhere{};
  TextWriter why(error != nullptr && error_size > 0 ? std::span(error, error_size) : nowhere);
  if (key == nullptr || value == nullptr) {
    why << "the key and the value must not be null";
    return GCPACE_ERROR_INVALID;
  }
  const options::Option* option = options::find_option(key);
  if (option == nullptr) {
    why.printable(key) << " is not an option; did you mean "
                       << options::nearest_option(key).name.view() << '?';
    return GCPACE_ERROR_UNKNOWN;
  }
  if (!change_option(*option, value, why)) return GCPACE_ERROR_INVALID;
  reach_safe_point();
  return GCPACE_OK;
}

int gcpace_get_option(const char* key, char* value, size_t value_size) {
  if (key == nullptr || value == nullptr || value_size == 0) return GCPACE_ERROR_INVALID;
  start();
  const options::Option* option = options::find_option(key);
  if (option == nullptr) return GCPACE_ERROR_UNKNOWN;
  TextWriter out(std::span(value, value_size));
  option->write_value(current_settings(), out);
  return out.was_cut() ? GCPACE_ERROR_FULL : GCPACE_OK;
}

int gcpace_set_policy(const gcpace_policy* policy) {
  if (policy != nullptr && !is_sized(policy)) return GCPACE_ERROR_INVALID;
  const gcpace_policy supplied = policy != nullptr ? copy_in(*policy) : gcpace_policy{};
  if (policy != nullptr && supplied.due == nullptr) return GCPACE_ERROR_INVALID;
  start();
  supply_policy(supplied);
  reach_safe_point();
  return GCPACE_OK;
}
