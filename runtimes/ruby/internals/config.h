// GC.config, with which a program can switch majors off from 3.4. Each function needs the GVL, in a
// postponed job, and may make objects.
//
// It has no C API, and a job may call a method only while there is no other thread. So at start-up
// the method is asked for the C function behind it, which is called from then on.
#pragma once

namespace gcpace::runtimes::cruby {

// Whether Ruby is still starting, and has yet to define it. Soon false, even if it never does.
bool awaits_config();
// Once, after that.
void find_config();

// Without the C function and beside other threads, it is the last answer.
bool allows_majors();

}  // namespace gcpace::runtimes::cruby
