// A loaded object's symbols, with those that it does not export if it is the program itself and its
// file has not been stripped. That file is mapped for as long as this lasts, and each search of it
// reads the whole table, so this is for start-up. It never allocates.
#pragma once

#include <link.h>

#include <span>
#include <string_view>

#include "platform/libraries/loaded_object.h"

namespace gcpace::runtimes {

class Symbols {
 public:
  explicit Symbols(const platform::LoadedObject& object) : object_(object) {}
  Symbols(const Symbols&) = delete;
  Symbols& operator=(const Symbols&) = delete;
  ~Symbols();

  // The file is believed only if it has the exported `witness` where the loader has it.
  void add_hidden(const char* witness);

  [[nodiscard]] platform::AddressRange extent_of(const char* name) const;

  template <typename Pointer>
  bool bind(Pointer& pointer, const char* name) const {
    pointer = reinterpret_cast<Pointer>(extent_of(name).start);
    return pointer != nullptr;
  }

 private:
  template <typename Value>
  [[nodiscard]] std::span<const Value> part(uint64_t offset, uint64_t bytes) const;
  [[nodiscard]] platform::AddressRange find_in_file(std::string_view name) const;

  platform::LoadedObject object_;
  std::span<char> file_;
  std::span<const ElfW(Sym)> table_;
  std::span<const char> names_;
};

}  // namespace gcpace::runtimes
