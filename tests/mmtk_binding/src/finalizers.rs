//! A collection only finds the objects that are due to be finalized. A thread of the binding's
//! finalizes them afterwards, beside the other mutators, so their memory comes back late.
//!
//! A minor takes the old objects that are still due off that list, until the next major. With
//! `EXAMPLE_FINALIZERS_FINISH` set, each collection therefore waits for the last one's finalizers.

use std::sync::mpsc;

use mmtk::memory_manager;
use mmtk::util::{ObjectReference, VMWorkerThread};
use mmtk::vm::ReferenceGlue;

use crate::{instance, threads, upcalls, Example};

/// Returns once the thread is a mutator, so that it misses no collection.
pub fn start_thread() {
    let (tell, bound) = mpsc::channel();
    let finishes = std::env::var_os("EXAMPLE_FINALIZERS_FINISH").is_some();
    let run = move || {
        // As a mutator, it keeps the object in hand from being moved.
        let mut thread = threads::Thread::default();
        threads::bind(threads::handle_of(&mut thread));
        tell.send(()).unwrap();
        loop {
            if finishes {
                threads::await_turn();
            } else {
                threads::await_collection();
            }
            while let Some(object) = memory_manager::get_finalized_object(instance()) {
                (upcalls().finalize)(object);
                if !finishes {
                    threads::safepoint();
                }
            }
        }
    };
    let named = std::thread::Builder::new().name("finalizer".into());
    named.spawn(run).unwrap();
    bound.recv().unwrap();
}

impl ReferenceGlue<Self> for Example {
    type FinalizableType = ObjectReference;

    // MMTk calls the rest only for weak references, and none is ever registered.

    fn get_referent(_reference: ObjectReference) -> Option<ObjectReference> {
        unreachable!()
    }

    fn set_referent(_reference: ObjectReference, _referent: ObjectReference) {
        unreachable!()
    }

    fn clear_referent(_reference: ObjectReference) {
        unreachable!()
    }

    fn enqueue_references(_references: &[ObjectReference], _worker: VMWorkerThread) {
        unreachable!()
    }
}
