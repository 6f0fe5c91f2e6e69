// What modules/node calls. Node has no FFI, so each environment is given a linked binding, which
// only a program that asks for it by name can see. Exporting an addon's entry point would not do: a
// preload comes first, so it would take the place of that function in addons that refer to theirs.
#pragma once

#include "runtimes/node/api.h"

namespace gcpace::runtimes::node {

// With the limits of Adapter::bind(). A Node that lacks a function is paced without the binding.
void bind_node_api(const Library& library);

// Once for each environment, on its own thread.
void offer_binding(Environment* environment);

}  // namespace gcpace::runtimes::node
