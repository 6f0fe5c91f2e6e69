#include "runtimes/r/calls.h"

#include <algorithm>

#include "platform/clock.h"
#include "platform/units.h"
#include "runtimes/r/api.h"

namespace gcpace::runtimes::r {
namespace {

// As ?Memory gives them for 64 bits.
constexpr double kNodeBytes = 56;
constexpr double kVectorCellBytes = 8;

// The result is good until the next allocation.
Object evaluate(Object call) {
  Object result = g_api.R_forceAndCall(g_api.Rf_protect(call), 0, *g_api.base);
  g_api.Rf_unprotect(1);
  return result;
}

Object evaluate_internal(Object call) {
  g_api.Rf_protect(call);
  Object result = evaluate(g_api.Rf_lang2(g_api.Rf_install(".Internal"), call));
  g_api.Rf_unprotect(1);
  return result;
}

}  // namespace

void write_version(TextWriter& version) {
  Object fields = g_api.Rf_protect(evaluate_internal(g_api.Rf_lang1(g_api.Rf_install("Version"))));
  const auto field = [fields](const char* name) {
    Object call = g_api.Rf_lang3(g_api.Rf_install("$"), fields, g_api.Rf_install(name));
    return g_api.R_CHAR(g_api.Rf_asChar(evaluate(call)));
  };
  version << field("major") << '.' << field("minor");
  g_api.Rf_unprotect(1);
}

int64_t collector_cpu_ns() {
  const double* seconds = g_api.REAL(evaluate(g_api.Rf_lang1(g_api.Rf_install("gc.time"))));
  return static_cast<int64_t>((seconds[0] + seconds[1]) * kSecondNs);  // User and system.
}

Heap collect(bool full) {
  Object no = g_api.Rf_protect(g_api.Rf_ScalarLogical(0));
  Object is_full = g_api.Rf_protect(g_api.Rf_ScalarLogical(full ? 1 : 0));
  const double* cells =
      g_api.REAL(evaluate_internal(g_api.Rf_lang4(g_api.Rf_install("gc"), no, no, is_full)));
  g_api.Rf_unprotect(2);
  // The table that gc() prints, by columns: "used" is the first, and "gc trigger" the third.
  const auto bytes = [](double count, double size) {
    return static_cast<int64_t>(std::max(count, 0.0) * size);
  };
  return {.node_bytes = bytes(cells[0], kNodeBytes),
          .vector_bytes = bytes(cells[1], kVectorCellBytes),
          .node_room_bytes = bytes(cells[4] - cells[0], kNodeBytes),
          .vector_room_bytes = bytes(cells[5] - cells[1], kVectorCellBytes)};
}

}  // namespace gcpace::runtimes::r
