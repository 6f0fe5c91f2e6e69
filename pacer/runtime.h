// All that an adapter is written against. It includes no other header of the pacer's.
#pragma once

// What it implements.
#include "pacer/base/runtime_interface.h"
// What it calls: to come and go, to take an order, and to report a collection.
#include "pacer/attachment.h"
#include "pacer/collections.h"
#include "pacer/hooks.h"
#include "pacer/orders.h"
#include "pacer/shutdown.h"
// And a few functions, none of which takes a token, from the parts below those.
#include "pacer/acting/hold.h"
#include "pacer/allocator/arenas.h"
#include "pacer/base/helper_mailbox.h"
#include "pacer/base/patience.h"
#include "pacer/state/notes.h"
#include "pacer/state/paced_runtime.h"
