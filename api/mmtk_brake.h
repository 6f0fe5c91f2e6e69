// Slows mutators that get ahead of a collection which another mutator has asked MMTk for. With many
// of them, that one and the finalizer thread can wait long for a core after the world has resumed,
// and the collection then seems to have cost much and freed nothing.
//
// Nothing outside MMTk can tell whether the world has yet to stop, so a mutator is never held. It
// naps, and goes on to a point where MMTk can stop it.
#pragma once

namespace gcpace::api {

// For the one thread that asks, in this order. The second returns whether any mutator has got
// ahead, and if so keeps them slow until the third.
void arm_brake();
bool hold_for_late_frees();
void release_brake();

// For any mutator, at a safe point. Between collections it is one load.
void brake_if_ahead();

}  // namespace gcpace::api
