// Names the addresses of one library, from its own symbols or from a debug file on this machine.
#pragma once

#include <elfutils/libdwfl.h>

#include <map>
#include <memory>
#include <string>

namespace gcpace::cli {

class Symbols {
 public:
  explicit Symbols(const std::string& path);

  // A stripped library names only what it exports. Any other address is an offset, with the nearest
  // name before it: "libz.so.1+0x5c2e (near deflateReset)".
  const std::string& name_of(uint32_t return_address);

 private:
  struct Function {
    uint64_t bytes;
    const char* name;
  };

  std::string file_name_;
  std::unique_ptr<Dwfl, decltype(&dwfl_end)> session_;  // It owns the functions' names.
  std::map<uint64_t, Function> functions_;              // By address.
  std::map<uint32_t, std::string> names_;
};

}  // namespace gcpace::cli
