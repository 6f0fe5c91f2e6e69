// Where in its source a JavaScript frame is, whichever of V8's tiers runs it. V8's own functions
// for this make objects, or take locks under which V8 calls malloc. For the isolate's own thread,
// outside a collection.
#pragma once

#include "runtimes/node/objects.h"
#include "runtimes/stacks/symbols.h"

namespace gcpace::runtimes::node {

struct Frame {
  Address pointer;
  Address return_address;  // From the frame that it has called.
  bool runs_built_in;      // That address is in V8's own code, as the interpreter is.
};

// A function in a frame. In optimised code, others may have been inlined into it.
struct Activation {
  Tagged shared;     // Its SharedFunctionInfo. Not an object if the frame cannot be understood.
  int32_t position;  // In its script, or -1.
  // What next_outer() needs.
  Tagged deoptimization{};
  int64_t caller = -1;
};

class Positions {
 public:
  bool bind(const Symbols& node, const Layout& layout);

  [[nodiscard]] Activation innermost(const Frame& frame, Tagged shared) const;
  // The function that `inner` was inlined into, if any. `shared` is the frame's own.
  [[nodiscard]] std::optional<Activation> next_outer(const Activation& inner, Tagged shared) const;

 private:
  struct Code {
    Tagged object;
    Address start = 0;
  };

  [[nodiscard]] Code code_around(Address address, Tagged any_object) const;
  [[nodiscard]] std::span<const uint8_t> bytes_of(Tagged array) const;
  [[nodiscard]] std::optional<int64_t> bytecode_offset(const Frame& frame, const Code& baseline,
                                                       Tagged bytecode) const;

  Layout layout_{};
  std::span<const uint8_t> bytecode_sizes_;  // For each of three widths of operand.
};

}  // namespace gcpace::runtimes::node
