// Keeps alive, for the main thread to let go of, the garbage whose end could run the program's code
// or an extension's. Any thread may then free the rest. Needs the GIL.
#pragma once

#include "runtimes/python/triggered/survey.h"

namespace gcpace::runtimes::cpython {

// Appends to the list `held` each such object among `dead`, and among what those refer to and the
// survey has not seen. False if it may have missed one.
[[nodiscard]] bool hold_delicate_objects(Survey& survey, Link& dead, Object* held);

}  // namespace gcpace::runtimes::cpython
