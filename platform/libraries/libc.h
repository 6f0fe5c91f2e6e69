// Where C libraries differ. One build runs on glibc from 2.28 and on musl from 1.2.3, because a
// preload is inherited by children of either kind, and a loader ends a process whose preload needs
// a symbol that it lacks. The rest of the library therefore calls only what all of them export, and
// comes here for the remainder. Any thread.
#pragma once

#include <pthread.h>
#include <sys/types.h>

#include <optional>
#include <span>
#include <string_view>

#include "platform/libraries/loaded_object.h"

namespace gcpace::platform {

// Lock-free.
bool is_musl(const LoadedObject& object);

// The C library itself, whoever else defines its functions. Takes the loader's list lock.
LoadedObject find_libc();

// Start-up only. Without it, LoadedObject::containing() works only from glibc 2.35.
void prepare_lookup_by_address();

// Such as "2.36". Empty on musl.
std::string_view glibc_version();

// Whether libc says that a second thread has been started. Only glibc from 2.32 says.
std::optional<bool> libc_has_had_threads();

// Never null. Before glibc 2.32 it may allocate, and be in the host's language.
const char* describe_with_libc(int error);

pid_t this_threads_id();

// glibc takes the program's thread-local variables out of the size that a stack was given. The
// first function is for start-up, and the second then says how much to add.
void find_stack_overhead();
size_t stack_overhead_bytes(const pthread_attr_t& attributes);

// As pthread_atfork, which is linked into each caller on glibc, and which musl exports.
void call_at_fork(void (*before)(), void (*in_parent)(), void (*in_child)());

// main's arguments, given those of a constructor, which only glibc passes. May be empty.
std::span<char*> program_arguments(int constructor_argc, char** constructor_argv);

}  // namespace gcpace::platform
