#include "cli/sites/symbols.h"

#include <cxxabi.h>

#include <cstdlib>
#include <filesystem>
#include <sstream>

namespace gcpace::cli {
namespace {

// By build id, and by the name in .gnu_debuglink: beside the library, in .debug, or under
// /usr/lib/debug.
const Dwfl_Callbacks kCallbacks = {nullptr, dwfl_standard_find_debuginfo,
                                   dwfl_offline_section_address, nullptr};

std::string demangled(const char* name) {
  const std::unique_ptr<char, decltype(&std::free)> plain(
      std::string_view(name).starts_with("_Z")
          ? abi::__cxa_demangle(name, nullptr, nullptr, nullptr)
          : nullptr,
      std::free);
  return plain ? plain.get() : name;
}

}  // namespace

Symbols::Symbols(const std::string& path)
    : file_name_(std::filesystem::path(path).filename()),
      session_(dwfl_begin(&kCallbacks), dwfl_end) {
  // Otherwise libdw would ask a server for each file that is not here. The program has ended.
  unsetenv("DEBUGINFOD_URLS");
  std::error_code ignored;
  if (!std::filesystem::is_regular_file(path, ignored)) return;
  Dwfl_Module* module = dwfl_report_elf(session_.get(), path.c_str(), path.c_str(), -1, 0, true);
  dwfl_report_end(session_.get(), nullptr, nullptr);
  // Global names come last, and replace local ones for the same function.
  const int count = module != nullptr ? dwfl_module_getsymtab(module) : 0;
  for (int index = 0; index < count; ++index) {
    GElf_Sym symbol{};
    GElf_Addr address = 0;
    const char* name =
        dwfl_module_getsym_info(module, index, &symbol, &address, nullptr, nullptr, nullptr);
    if (name != nullptr && GELF_ST_TYPE(symbol.st_info) == STT_FUNC &&
        symbol.st_shndx != SHN_UNDEF) {
      functions_[address] = {symbol.st_size, name};
    }
  }
}

const std::string& Symbols::name_of(uint32_t return_address) {
  std::string& name = names_[return_address];
  if (!name.empty()) return name;
  std::ostringstream offset;
  offset << file_name_ << "+0x" << std::hex << return_address;
  const auto next = functions_.lower_bound(return_address);
  if (next == functions_.begin()) return name = offset.str();
  const auto& [start, function] = *std::prev(next);
  if (return_address - start <= function.bytes) return name = demangled(function.name);
  return name = offset.str() + " (near " + demangled(function.name) + ")";
}

}  // namespace gcpace::cli
