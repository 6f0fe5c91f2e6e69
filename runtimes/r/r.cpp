#include "runtimes/r/r.h"

#include <utility>

#include "platform/text.h"
#include "runtimes/r/api.h"
#include "runtimes/r/calls.h"
#include "runtimes/r/collector.h"
#include "runtimes/r/safe_points.h"

namespace gcpace::runtimes {
namespace {

using r::g_api;

// The major and the minor version.
constexpr std::pair<int64_t, int64_t> kOldestVersion{4, 0};
constexpr std::pair<int64_t, int64_t> kNewestVersion{4, 6};

// It has no heap_size(): all of R's heap comes from malloc, so the hooks have counted it.
class R final : public Adapter {
 public:
  bool bind(Library& library) override;
  void prepare() override { approach(); }
  void approach() override { r::listen(library_, {r::is_waiting, on_visit, on_gc, on_exit}); }
  bool wake() override {
    r::ask_for_visit();
    return false;
  }
  void look_around() override { wake(); }
  void ask_for_safe_point() override { wake(); }
  void resume_in_child() override {
    if (pacer::wants_safe_point_in_child()) wake();
  }

 private:
  static void on_visit();
  static void on_gc();
  static void on_exit();
  void attach();
  void shut_down(pacer::Teardown teardown);

  platform::LoadedObject library_;
  bool is_bound_ = false;
  bool has_come_up_ = false;  // R comes up only once in a process.
};

constinit R g_r;

bool R::bind(Library& library) {
  if (!library.has("R_RunPendingFinalizers")) return false;
  // Our hooks may be running by now, with what was looked up the first time.
  if (is_bound_) return library.object == library_ && library.is_complete("r", "");
#define GCPACE_NEED(result, name, parameters) library.need(g_api.name, #name);
  GCPACE_R_FUNCTIONS(GCPACE_NEED)
#undef GCPACE_NEED
  library.need_variable(g_api.nil, "R_NilValue");
  library.need_variable(g_api.base, "R_BaseEnv");
  library.need_variable(g_api.interrupts_suspended, "R_interrupts_suspended");
  library.need_variable(g_api.polled_events, "R_PolledEvents");
  library_ = library.object;
  return is_bound_ = library.is_complete("r", "");
}

void R::attach() {
  Text<32> text;
  r::write_version(text);
  std::string_view rest = text.view();
  const int64_t major = parse_count(take_until(rest, '.')).value_or(0);
  const std::pair version{major, parse_count(take_until(rest, '.')).value_or(0)};
  if (version < kOldestVersion) {
    return pacer::report_unpaced("r", text.view(), "gcpace needs R 4.0 or later");
  }
  pacer::RuntimeTraits traits{"r", text.view()};
  traits.is_untested = version > kNewestVersion;
  traits.has_generations = !traits.is_untested;
  traits.major_ns_per_heap_byte = r::kMajorNsPerHeapByte;
  traits.own_limit_bytes = r::kFirstVectorRoomBytes + r::kFirstNodeRoomBytes;
  if (!pacer::attach(*this, traits)) return;
  r::start_collecting(library_, traits.has_generations);
  // For a build in which we do not hear of the exit. The oldest finalizer runs last.
  const auto at_exit = [](r::Object /*key*/) { g_r.shut_down(pacer::Teardown::kMayHaveBegun); };
  g_api.R_RegisterCFinalizerEx(*g_api.base, at_exit, 1);
}

void R::on_visit() {
  if (!std::exchange(g_r.has_come_up_, true)) g_r.attach();
  if (!pacer::is_attached(g_r)) return r::stop_collecting();  // The C API can take its place.
  r::serve();
  pacer::reach_safe_point();
}

void R::on_gc() { pacer::is_attached(g_r) ? r::collect_for_program() : g_api.R_gc(); }

void R::shut_down(pacer::Teardown teardown) {
  if (!pacer::is_attached(*this)) return;
  r::stop_collecting();
  pacer::note_shutdown(teardown);
  pacer::detach(*this);
}

void R::on_exit() { g_r.shut_down(pacer::Teardown::kToCome); }

}  // namespace

Adapter& r_adapter() { return g_r; }

}  // namespace gcpace::runtimes
