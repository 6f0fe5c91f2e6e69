#include "pacer/base/hook_scope.h"

namespace gcpace::pacer {
namespace {

[[gnu::tls_model("initial-exec")]] constinit thread_local int t_depth = 0;

}  // namespace

void move_hook_depth(int change) { t_depth += change; }

bool is_in_hook() { return t_depth > 0; }

}  // namespace gcpace::pacer
