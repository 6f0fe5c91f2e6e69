// Which release of OCaml 5 this is, and what can be read only from a known one.
#pragma once

#include <array>
#include <cstdint>

#include "runtimes/adapter.h"

namespace gcpace::runtimes::ocaml {

class Release {
 public:
  void bind(const Library& library);
  // With a domain's lock held. False until the standard library has set up its Sys module.
  bool identify();

  [[nodiscard]] std::string_view version() const;
  // Its sources were checked, so the layouts here hold.
  [[nodiscard]] bool is_known() const { return is_known_; }
  // Before 5.3, slices are paced in another way.
  [[nodiscard]] bool is_too_old() const { return is_too_old_; }

  // With a domain's lock held. `mapped_bytes` is the part that does not come from malloc.
  struct Heap {
    int64_t used_bytes = 0;
    int64_t mapped_bytes = 0;
  };
  [[nodiscard]] Heap measure_heap() const;

 private:
  const uintptr_t* sys_module_ = nullptr;
  void (*compute_stats_)(void*) = nullptr;
  std::array<char, 24> version_{};
  bool is_known_ = false;
  bool is_too_old_ = false;
};

// Whether the runtime's parameters have it free its state at exit. Start-up only.
bool frees_itself_at_exit();

}  // namespace gcpace::runtimes::ocaml
