//! A small MMTk binding, built as a shared library for a runtime that is written in C.
//!
//! It knows nothing of gcpace. `binding.h` is its interface, and `MMTK_` variables choose the plan,
//! the size of the heap and the number of workers.

mod exports;
mod finalizers;
mod objects;
mod threads;

use std::sync::OnceLock;

use mmtk::util::ObjectReference;
use mmtk::vm::slot::{SimpleSlot, UnimplementedMemorySlice};
use mmtk::vm::VMBinding;
use mmtk::MMTK;

#[derive(Default)]
pub struct Example;

impl VMBinding for Example {
    type VMObjectModel = Self;
    type VMScanning = Self;
    type VMCollection = Self;
    type VMActivePlan = Self;
    type VMReferenceGlue = Self;
    type VMSlot = SimpleSlot;
    type VMMemorySlice = UnimplementedMemorySlice;

    const MIN_ALIGNMENT: usize = objects::ALIGNMENT;
    const MAX_ALIGNMENT: usize = objects::ALIGNMENT;
}

/// What the binding calls in the runtime.
#[repr(C)]
pub struct Upcalls {
    finalize: extern "C" fn(ObjectReference),
    world_stopped: extern "C" fn(whole_heap: bool),
    world_resumes: extern "C" fn(),
}

static INSTANCE: OnceLock<Box<MMTK<Example>>> = OnceLock::new();
static UPCALLS: OnceLock<Upcalls> = OnceLock::new();

fn instance() -> &'static MMTK<Example> {
    INSTANCE.get().expect("mmtk_init comes first")
}

fn upcalls() -> &'static Upcalls {
    UPCALLS.get().expect("mmtk_init comes first")
}
