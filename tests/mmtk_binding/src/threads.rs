//! The mutators, and how they stop for a collection. A mutator stops only where it asks to: in
//! `safepoint`, or when MMTk has it wait for a collection.

use std::collections::HashMap;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Condvar, LazyLock, Mutex, MutexGuard};

use mmtk::memory_manager;
use mmtk::util::alloc::AllocationError;
use mmtk::util::{Address, ObjectReference, OpaquePointer};
use mmtk::util::{VMMutatorThread, VMThread, VMWorkerThread};
use mmtk::vm::slot::SimpleSlot;
use mmtk::vm::{ActivePlan, Collection, GCThreadContext};
use mmtk::Mutator;

use crate::{instance, upcalls, Example};

const ROOTS: usize = 4;

/// As in `binding.h`. Its address is the thread's handle, which MMTk calls `tls`.
#[repr(C)]
#[derive(Default)]
pub struct Thread {
    roots: [Option<ObjectReference>; ROOTS],
}

#[derive(Default)]
struct World {
    /// From a thread's handle to its mutator.
    mutators: HashMap<Address, Address>,
    /// How many of those have not stopped.
    running: usize,
    collections: u64,
    /// How many mutators are in `await_turn`.
    awaiting_turn: usize,
}

static WORLD: LazyLock<Mutex<World>> = LazyLock::new(Mutex::default);
/// Written with the world locked, and polled without.
static STOPPING: AtomicBool = AtomicBool::new(false);
static ONE_STOPPED: Condvar = Condvar::new();
static RESUMED: Condvar = Condvar::new();

fn world() -> MutexGuard<'static, World> {
    WORLD.lock().unwrap()
}

fn mutator_at(address: Address) -> &'static mut Mutator<Example> {
    // SAFETY: it lives until `unbind`, and MMTk uses another thread's only while that is stopped.
    unsafe { address.as_mut_ref() }
}

fn stop_running(world: &mut World) {
    world.running -= 1;
    ONE_STOPPED.notify_one();
}

/// Waits until the world runs, and has seen at least that many collections.
fn start_running(world: MutexGuard<World>, collections: u64) -> MutexGuard<World> {
    let must_wait = |world: &mut World| STOPPING.load(Relaxed) || world.collections < collections;
    let mut world = RESUMED.wait_while(world, must_wait).unwrap();
    world.running += 1;
    world
}

pub fn handle_of(thread: &mut Thread) -> VMMutatorThread {
    let address = Address::from_mut_ptr(thread);
    VMMutatorThread(VMThread(OpaquePointer::from_address(address)))
}

pub fn root_slots(tls: VMMutatorThread) -> Vec<SimpleSlot> {
    let first = tls.0 .0.to_address();
    let slot = |index| SimpleSlot::from_address(first + index * size_of::<ObjectReference>());
    (0..ROOTS).map(slot).collect()
}

pub fn bind(tls: VMMutatorThread) -> *mut Mutator<Example> {
    let mut world = start_running(world(), 0);
    let mutator = Box::into_raw(memory_manager::bind_mutator(instance(), tls));
    let handle = tls.0 .0.to_address();
    world.mutators.insert(handle, Address::from_ptr(mutator));
    mutator
}

pub fn unbind(mut mutator: Box<Mutator<Example>>) {
    memory_manager::destroy_mutator(&mut mutator);
    let handle = mutator.mutator_tls.0 .0.to_address();
    let mut world = world();
    world.mutators.remove(&handle);
    stop_running(&mut world);
}

/// Stops this mutator until the next collection has ended.
pub fn await_collection() {
    let mut world = world();
    let next = world.collections + 1;
    stop_running(&mut world);
    drop(start_running(world, next));
}

/// The same, but this mutator counts as running from that moment, even before it gets a core. No
/// further collection can therefore begin until it stops again.
pub fn await_turn() {
    let mut world = world();
    let next = world.collections + 1;
    world.awaiting_turn += 1;
    stop_running(&mut world);
    let must_wait = |world: &mut World| world.collections < next;
    drop(RESUMED.wait_while(world, must_wait).unwrap());
}

pub fn safepoint() {
    if STOPPING.load(Relaxed) {
        await_collection();
    }
}

impl Collection<Self> for Example {
    fn stop_all_mutators<Visitor>(_worker: VMWorkerThread, visit: Visitor)
    where
        Visitor: FnMut(&'static mut Mutator<Self>),
    {
        let world = world();
        STOPPING.store(true, Relaxed);
        drop(ONE_STOPPED.wait_while(world, |world| world.running > 0));

        // The plan has chosen by now. It may do more than it was asked for, or less.
        let generations = instance().get_plan().generational();
        let is_nursery = generations.is_some_and(|plan| plan.is_current_gc_nursery());
        (upcalls().world_stopped)(!is_nursery);
        Self::mutators().for_each(visit);
    }

    fn resume_mutators(_worker: VMWorkerThread) {
        (upcalls().world_resumes)();
        let mut world = world();
        world.collections += 1;
        world.running += std::mem::take(&mut world.awaiting_turn);
        STOPPING.store(false, Relaxed);
        RESUMED.notify_all();
    }

    fn block_for_gc(tls: VMMutatorThread) {
        assert!(Self::is_mutator(tls.0), "only a mutator may wait");
        await_collection();
    }

    // Returning makes the allocation give null.
    fn out_of_memory(_tls: VMThread, error: AllocationError) {
        assert!(matches!(error, AllocationError::HeapOutOfMemory));
    }

    fn spawn_gc_thread(_parent: VMThread, GCThreadContext::Worker(worker): GCThreadContext<Self>) {
        std::thread::spawn(move || {
            let handle = OpaquePointer::from_address(Address::from_ref(&*worker));
            memory_manager::start_worker(instance(), VMWorkerThread(VMThread(handle)), worker);
        });
    }
}

impl ActivePlan<Self> for Example {
    fn is_mutator(tls: VMThread) -> bool {
        world().mutators.contains_key(&tls.0.to_address())
    }

    fn mutator(tls: VMMutatorThread) -> &'static mut Mutator<Self> {
        mutator_at(world().mutators[&tls.0 .0.to_address()])
    }

    fn mutators<'a>() -> Box<dyn Iterator<Item = &'a mut Mutator<Self>> + 'a> {
        let addresses: Vec<Address> = world().mutators.values().copied().collect();
        Box::new(addresses.into_iter().map(|at| &mut *mutator_at(at)))
    }

    fn number_of_mutators() -> usize {
        world().mutators.len()
    }
}
