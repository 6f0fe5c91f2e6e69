// What OCaml 4 and 5 share: major slices that can be watched through hooks, and given more work.
#pragma once

#include <cstddef>
#include <string_view>
#include <utility>

#include "runtimes/adapter.h"

namespace gcpace::runtimes::ocaml {

inline constexpr std::string_view kFreesItself = "OCAMLRUNPARAM has it free its own state at exit";

// One of the runtime's timing hooks. It is chained before any of the program's code runs.
struct Hook {
  void (**variable)() = nullptr;
  void (*next)() = nullptr;

  void chain(void (*ours)()) { next = std::exchange(*variable, ours); }
  void call_next() const {
    if (next != nullptr) next();
  }
};

struct Throttle {
  void (*adjust_speed)(size_t, size_t) = nullptr;

  // Adds that share of a cycle to the work of a coming slice. It needs the runtime's lock.
  void add_work(double cycles) const;
};

bool has_domains(const Library& library);
// Nothing tells us when a host shuts an embedded runtime down, so one is refused.
bool is_the_program(const Library& library);

pacer::RuntimeTraits traits_of(std::string_view version);

// The share of a cycle to do for each MiB of growth, in a brief major that takes `cycles` of them.
double brief_slice_cycles(const pacer::Order& order, int64_t heap_bytes, double cycles);

}  // namespace gcpace::runtimes::ocaml
