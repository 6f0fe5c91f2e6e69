//! The one kind of object: how it is laid out, moved and scanned.

use std::ffi::c_void;
use std::mem::offset_of;

use mmtk::util::copy::{CopySemantics, GCWorkerCopyContext};
use mmtk::util::{Address, ObjectReference, VMWorkerThread};
use mmtk::vm::slot::SimpleSlot;
use mmtk::vm::{
    ObjectModel, RootsWorkFactory, Scanning, SlotVisitor, VMGlobalLogBitSpec,
    VMLocalForwardingBitsSpec, VMLocalForwardingPointerSpec, VMLocalLOSMarkNurserySpec,
    VMLocalMarkBitSpec,
};
use mmtk::Mutator;

use crate::{threads, Example};

/// As in `binding.h`. A reference is the address of its first byte.
#[repr(C)]
#[derive(Clone, Copy, Debug)]
struct Object {
    forwarding: usize,
    next: Option<ObjectReference>,
    buffer: *mut c_void,
    number: u64,
}

const SIZE: usize = size_of::<Object>();
pub const ALIGNMENT: usize = align_of::<Object>();

pub fn next_slot(object: ObjectReference) -> SimpleSlot {
    SimpleSlot::from_address(object.to_raw_address() + offset_of!(Object, next))
}

fn read(object: ObjectReference) -> Object {
    // SAFETY: MMTk passes only references to objects.
    unsafe { object.to_raw_address().load() }
}

fn reference_at(address: Address) -> ObjectReference {
    ObjectReference::from_raw_address(address).expect("MMTk gave an address")
}

impl ObjectModel<Self> for Example {
    // The forwarding state takes the first word. All other bits are in MMTk's side tables.
    const LOCAL_FORWARDING_POINTER_SPEC: VMLocalForwardingPointerSpec =
        VMLocalForwardingPointerSpec::in_header(0);
    const LOCAL_FORWARDING_BITS_SPEC: VMLocalForwardingBitsSpec =
        VMLocalForwardingBitsSpec::in_header(0);
    const GLOBAL_LOG_BIT_SPEC: VMGlobalLogBitSpec = VMGlobalLogBitSpec::side_first();
    const LOCAL_LOS_MARK_NURSERY_SPEC: VMLocalLOSMarkNurserySpec =
        VMLocalLOSMarkNurserySpec::side_first();
    const LOCAL_MARK_BIT_SPEC: VMLocalMarkBitSpec =
        VMLocalMarkBitSpec::side_after(Self::LOCAL_LOS_MARK_NURSERY_SPEC.as_spec());

    const UNIFIED_OBJECT_REFERENCE_ADDRESS: bool = true;
    const OBJECT_REF_OFFSET_LOWER_BOUND: isize = 0;

    fn copy(
        from: ObjectReference,
        semantics: CopySemantics,
        context: &mut GCWorkerCopyContext<Self>,
    ) -> ObjectReference {
        let address = context.alloc_copy(from, SIZE, ALIGNMENT, 0, semantics);
        let to = reference_at(address);
        Self::copy_to(from, to, address);
        context.post_copy(to, SIZE, semantics);
        to
    }

    fn copy_to(from: ObjectReference, to: ObjectReference, _region: Address) -> Address {
        // SAFETY: MMTk has set room aside there.
        unsafe { to.to_raw_address().store(read(from)) };
        to.to_raw_address() + SIZE
    }

    fn get_reference_when_copied_to(_from: ObjectReference, to: Address) -> ObjectReference {
        reference_at(to)
    }

    fn get_current_size(_object: ObjectReference) -> usize {
        SIZE
    }

    fn get_size_when_copied(_object: ObjectReference) -> usize {
        SIZE
    }

    fn get_align_when_copied(_object: ObjectReference) -> usize {
        ALIGNMENT
    }

    fn get_align_offset_when_copied(_object: ObjectReference) -> usize {
        0
    }

    fn get_type_descriptor(_object: ObjectReference) -> &'static [i8] {
        &[]
    }

    fn ref_to_object_start(object: ObjectReference) -> Address {
        object.to_raw_address()
    }

    fn ref_to_header(object: ObjectReference) -> Address {
        object.to_raw_address()
    }

    fn dump_object(object: ObjectReference) {
        eprintln!("{object}: {:?}", read(object));
    }
}

impl Scanning<Self> for Example {
    fn scan_object<Visitor: SlotVisitor<SimpleSlot>>(
        _worker: VMWorkerThread,
        object: ObjectReference,
        visitor: &mut Visitor,
    ) {
        visitor.visit_slot(next_slot(object));
    }

    fn scan_roots_in_mutator_thread(
        _worker: VMWorkerThread,
        mutator: &'static mut Mutator<Self>,
        mut factory: impl RootsWorkFactory<SimpleSlot>,
    ) {
        factory.create_process_roots_work(threads::root_slots(mutator.mutator_tls));
    }

    // There are no globals, and no stacks to scan.
    fn scan_vm_specific_roots(_worker: VMWorkerThread, _: impl RootsWorkFactory<SimpleSlot>) {}

    fn notify_initial_thread_scan_complete(_partial: bool, _worker: VMWorkerThread) {}

    fn prepare_for_roots_re_scanning() {}

    fn supports_return_barrier() -> bool {
        false
    }
}
