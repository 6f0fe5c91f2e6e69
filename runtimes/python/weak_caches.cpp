#include "runtimes/python/weak_caches.h"

#include <pthread.h>

#include <atomic>
#include <bit>

#include "runtimes/python/key_sample.h"

namespace gcpace::runtimes::cpython {
namespace {

using FastFunction = Object* (*)(Object* self, Object* const* arguments, ssize_t count);
constexpr int kFastCall = 0x80;  // METH_FASTCALL

struct Remover {
  MethodDefinition** definition = nullptr;  // In the function object.
  MethodDefinition* original = nullptr;
  MethodDefinition stand_in{};
  std::atomic<pthread_t> watched_thread{0};
  KeySample keys;
};
constinit Remover g_remover;

// A key that is an object's id() comes back only because the address does.
bool could_be_an_address(ssize_t hash) { return hash > ssize_t{UINT32_MAX} && hash % 16 == 0; }

// Its arguments are the dictionary and the key, which the original hashes too.
Object* remove_entry(Object* self, Object* const* arguments, ssize_t count) {
  if (count == 2 && g_remover.watched_thread == pthread_self()) {
    const ExceptionGuard drop_ours;
    const ssize_t hash = py.PyObject_Hash(arguments[1]);
    if (hash != -1 && !could_be_an_address(hash)) {
      g_remover.keys.add(static_cast<uint64_t>(hash) ^
                         std::rotl(reinterpret_cast<uintptr_t>(arguments[0]), 32));
    }
  }
  return std::bit_cast<FastFunction>(g_remover.original->function)(self, arguments, count);
}

}  // namespace

// In a built-in function, the definition comes right after the header that every object has.
Ref find_weak_entry_remover(const Ref& module) {
  g_remover.definition = nullptr;
  Ref function = module.attribute("_remove_dead_weakref");
  const Ref header = Ref::borrow(py.none).attribute("__class__").attribute("__basicsize__");
  void* code = function && header ? py.PyCFunction_GetFunction(function.get()) : nullptr;
  const long header_bytes = code != nullptr ? py.PyLong_AsLong(header.get()) : 0;
  py.PyErr_Clear();
  if (header_bytes <= 0) return Ref();
  auto** definition =
      reinterpret_cast<MethodDefinition**>(reinterpret_cast<char*>(function.get()) + header_bytes);
  if (std::bit_cast<void*>((*definition)->function) != code || (*definition)->flags != kFastCall) {
    return Ref();
  }
  g_remover.definition = definition;
  g_remover.stand_in = *(g_remover.original = *definition);
  g_remover.stand_in.function = std::bit_cast<decltype(MethodDefinition::function)>(&remove_entry);
  return Ref(function.release());
}

WeakCacheWatch::WeakCacheWatch() {
  if (g_remover.definition == nullptr) return;
  g_remover.watched_thread = pthread_self();
  std::atomic_ref(*g_remover.definition).store(&g_remover.stand_in);
}

WeakCacheWatch::~WeakCacheWatch() {
  if (g_remover.definition == nullptr) return;
  std::atomic_ref(*g_remover.definition).store(g_remover.original);
  g_remover.watched_thread = 0;
}

pacer::Report with_weak_entries(pacer::Report report) {
  const KeySample::Round round = g_remover.keys.end_round();
  report.weak_entries = round.keys;
  report.cache_entries = round.population;
  return report;
}

}  // namespace gcpace::runtimes::cpython
