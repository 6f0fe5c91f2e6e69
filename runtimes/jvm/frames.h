// Walks a Java thread's own frames from the tables that HotSpot exports for debuggers. JNI and
// JVMTI cannot be used from the JVM's own code, which is where direct buffers are allocated.
// Nothing here calls the JVM but GetEnv, or takes a lock. A thread's frames keep their code and
// classes loaded.
#pragma once

#include <atomic>
#include <optional>
#include <string_view>

#include "runtimes/jvm/api.h"
#include "runtimes/jvm/tables.h"
#include "runtimes/stacks/peek.h"

namespace gcpace::runtimes::jvm {

// Looks up fields, and remembers if any is missing.
struct Offsets {
  const Tables& tables;
  bool complete = true;

  // -1 if this JVM has no such field.
  [[nodiscard]] int find(std::string_view type, std::string_view name) const;
  int need(std::string_view type, std::string_view name);
  int size_of(std::string_view type);
  template <typename Value>
  Value value_of(std::string_view type, std::string_view name) {
    const Value* field = tables.static_field<Value>(type, name);
    complete &= field != nullptr;
    return load(field);
  }
};

// HotSpot's packed numbers, which from version 20 have no byte of 0.
class PackedNumbers {
 public:
  PackedNumbers(Address start, int version) : at_(start), excluded_(version >= 20 ? 1 : 0) {}
  uint8_t take_byte() { return peek<uint8_t>(at_++); }
  uint32_t take();
  int32_t take_signed();

 private:
  Address at_;
  uint32_t excluded_;
};

class Frames {
 public:
  class Visitor {
   public:
    // `place` is an index of a bytecode, or an address of one. False ends the walk.
    virtual bool visit(Address method, int64_t place) = 0;

   protected:
    ~Visitor() = default;
  };

  // Once the JVM is up. False for a version or a machine whose frames are not known.
  bool bind(Offsets& offsets, Interface* vm, int version);
  // This thread's methods, innermost first, inlined ones too. True if it came to the outermost.
  bool walk(Visitor& visitor);

 private:
  struct Frame {
    Address sp = 0;
    Address fp = 0;
    Address pc = 0;
  };

  Address this_thread();
  [[nodiscard]] Frame last_frame(Address anchor) const;
  [[nodiscard]] Address blob_at(Address pc) const;
  [[nodiscard]] int32_t scope_at(Address blob, Address pc) const;
  bool visit_compiled(Address blob, const Frame& frame, Visitor& visitor) const;
  bool leave_compiled(Frame& frame, Visitor& visitor) const;

  Interface* vm_ = nullptr;
  int version_ = 0;
  std::atomic<unsigned> thread_key_{0};
  platform::AddressRange interpreter_;
  Address entry_return_ = 0;
  Address heaps_ = 0;
  struct {
    int size, anchor, state, stack_base, stack_size;
  } thread_{};
  struct {
    int sp, fp, pc, in_wrapper;
  } anchor_{};
  struct {
    int count, items, memory, map, segment_bits, low, high, block_size;
  } heap_{};
  // Until version 22 the scopes are inside the blob, and some of these are addresses.
  struct {
    int name, frame_words, code, stubs, original_pc, places, places_end, scopes, methods, immutable,
        relocation_bytes;
  } blob_{};
  struct {
    int size, pc, scope;
  } place_{};
};

}  // namespace gcpace::runtimes::jvm
