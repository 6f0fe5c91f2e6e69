// libR reaches even its own exported functions through its global offset table, unless it was
// linked with -Bsymbolic-functions. Changing an entry there concerns no other library.
#pragma once

#include "platform/libraries/loaded_object.h"

namespace gcpace::runtimes::r {

// False if `library` has no entry that leads to `original`, as when someone else has hooked it. It
// takes the loader's lock.
bool redirect_import(const platform::LoadedObject& library, const char* name, const void* original,
                     const void* replacement);

template <typename Function>
bool redirect_import(const platform::LoadedObject& library, const char* name, Function* original,
                     Function* replacement) {
  return redirect_import(library, name, reinterpret_cast<const void*>(original),
                         reinterpret_cast<const void*>(replacement));
}

}  // namespace gcpace::runtimes::r
