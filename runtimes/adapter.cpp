#include "runtimes/adapter.h"

#include "platform/process.h"
#include "platform/text.h"

namespace gcpace::runtimes {

bool Library::is_complete(std::string_view runtime, std::string_view version) {
  found = {runtime, version};
  if (missing == nullptr) return true;
  Text<128> reason;
  pacer::report_unpaced(runtime, version, (reason << "it does not export " << missing).view());
  return false;
}

void look_for_unseen_bytes(const char* own_ffi_symbol) {
  // With threads the helper runs anyway, and one lost in a fork may have held the loader's lock.
  if (platform::has_had_threads()) return;
  const auto can_bypass = [own_ffi_symbol](const platform::LoadedObject& object) {
    if (object.find("ffi_call") != nullptr || object.find(own_ffi_symbol) != nullptr) return true;
    // Many common libraries could map memory and seldom do. A module's name has no "lib".
    const std::string_view path = object.path();
    const bool is_module = !path.empty() && !tail(path, path.rfind('/') + 1).starts_with("lib");
    return is_module && (object.imports("mmap") || object.imports("mmap64"));
  };
  if (platform::find_object(can_bypass)) pacer::expect_unseen_bytes();
}

}  // namespace gcpace::runtimes
