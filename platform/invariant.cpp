#include "platform/invariant.h"

#include <cstdlib>

#include "platform/files.h"
#include "platform/text.h"

namespace gcpace::platform {

#ifdef GCPACE_ASSERTIONS
void break_off(const char* invariant, const char* file, int line) {
  Text<512> message;
  message << "broken invariant: " << invariant << " (" << file << ':' << int64_t{line} << ')';
  warn(message.view());
  std::abort();
}
#endif

}  // namespace gcpace::platform
