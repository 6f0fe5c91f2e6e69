//! The functions of `binding.h`. Those that MMTk has too keep their usual names, by which gcpace
//! finds them.

use mmtk::util::{Address, ObjectReference, VMMutatorThread, VMThread};
use mmtk::vm::slot::Slot;
use mmtk::{memory_manager, AllocationSemantics, BarrierSelector, MMTKBuilder, Mutator};

use crate::{finalizers, instance, objects, threads, Example, Upcalls, INSTANCE, UPCALLS};

#[no_mangle]
extern "C" fn mmtk_init(upcalls: Upcalls) {
    UPCALLS.get_or_init(|| upcalls);
    INSTANCE.get_or_init(|| memory_manager::mmtk_init(&MMTKBuilder::new()));
}

#[no_mangle]
extern "C" fn mmtk_initialize_collection(tls: VMThread) {
    memory_manager::initialize_collection(instance(), tls);
    finalizers::start_thread();
}

#[no_mangle]
extern "C" fn mmtk_shutdown() {
    memory_manager::mmtk_shutdown(instance());
}

#[no_mangle]
extern "C" fn mmtk_bind_mutator(tls: VMMutatorThread) -> *mut Mutator<Example> {
    threads::bind(tls)
}

#[no_mangle]
extern "C" fn mmtk_destroy_mutator(mutator: Box<Mutator<Example>>) {
    threads::unbind(mutator);
}

#[no_mangle]
extern "C" fn mmtk_alloc(
    mutator: &mut Mutator<Example>,
    size: usize,
    align: usize,
    offset: usize,
    semantics: AllocationSemantics,
) -> Address {
    threads::safepoint();
    memory_manager::alloc(mutator, size, align, offset, semantics)
}

#[no_mangle]
extern "C" fn mmtk_post_alloc(
    mutator: &mut Mutator<Example>,
    object: ObjectReference,
    size: usize,
    semantics: AllocationSemantics,
) {
    memory_manager::post_alloc(mutator, object, size, semantics);
}

#[no_mangle]
extern "C" fn mmtk_set_next(
    mutator: &mut Mutator<Example>,
    object: ObjectReference,
    next: ObjectReference,
) {
    let slot = objects::next_slot(object);
    memory_manager::object_reference_write_pre(mutator, object, slot, Some(next));
    slot.store(next);
    // The concurrent plan's barrier has no second half.
    if instance().get_plan().constraints().barrier != BarrierSelector::SATBBarrier {
        memory_manager::object_reference_write_post(mutator, object, slot, Some(next));
    }
}

#[no_mangle]
extern "C" fn mmtk_add_finalizer(object: ObjectReference) {
    memory_manager::add_finalizer(instance(), object);
}

#[no_mangle]
extern "C" fn mmtk_handle_user_collection_request(
    tls: VMMutatorThread,
    force: bool,
    exhaustive: bool,
) -> bool {
    instance().handle_user_collection_request(tls, force, exhaustive)
}

#[no_mangle]
extern "C" fn mmtk_disable_collection() -> bool {
    memory_manager::disable_collection(instance()).is_ok()
}

#[no_mangle]
extern "C" fn mmtk_enable_collection() {
    memory_manager::enable_collection(instance());
}

#[no_mangle]
extern "C" fn mmtk_has_generations() -> bool {
    instance().get_plan().generational().is_some()
}

#[no_mangle]
extern "C" fn mmtk_used_bytes() -> usize {
    memory_manager::used_bytes(instance())
}

#[no_mangle]
extern "C" fn mmtk_total_bytes() -> usize {
    memory_manager::total_bytes(instance())
}
