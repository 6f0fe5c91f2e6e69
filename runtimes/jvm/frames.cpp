#include "runtimes/jvm/frames.h"

#include <pthread.h>

#include <array>

#include "platform/text.h"

namespace gcpace::runtimes::jvm {
namespace {

// In bytes from the frame pointer, on x86-64.
constexpr int kReturnAddress = 8;
constexpr int kCallersStack = -8;
constexpr int kInterpretedMethod = -24;
constexpr int kInterpretedBytecode = -64;
constexpr int kCallWrapper = -48;  // In the frame through which the JVM has called Java.

// Only in these states has a thread recorded its last Java frame.
constexpr int32_t kInNative = 4;
constexpr int32_t kInVm = 6;

constexpr unsigned kKeysSearched = 128;
constexpr uint8_t kFreeSegment = 0xFF;

}  // namespace

int Offsets::find(std::string_view type, std::string_view name) const {
  return static_cast<int>(tables.offset_of(type, name));
}

int Offsets::need(std::string_view type, std::string_view name) {
  const int offset = find(type, name);
  complete &= offset >= 0;
  return offset;
}

int Offsets::size_of(std::string_view type) {
  const auto bytes = static_cast<int>(tables.size_of(type));
  complete &= bytes > 0;
  return bytes;
}

uint32_t PackedNumbers::take() {
  constexpr uint8_t kGoesOn = 192;
  uint32_t number = 0;
  for (int shift = 0; shift <= 24; shift += 6) {
    const uint8_t byte = take_byte();
    number += (byte - excluded_) << shift;
    if (byte < kGoesOn) break;
  }
  return number;
}

int32_t PackedNumbers::take_signed() {
  const uint32_t number = take();
  return static_cast<int32_t>(number >> 1 ^ -(number & 1));
}

bool Frames::bind(Offsets& offsets, Interface* vm, int version) {
  vm_ = vm;
  version_ = version;
  const auto need = [&](std::string_view type, std::string_view name) {
    return offsets.need(type, name);
  };
  thread_ = {offsets.size_of("JavaThread"), need("JavaThread", "_anchor"),
             need("JavaThread", "_thread_state"), need("JavaThread", "_stack_base"),
             need("JavaThread", "_stack_size")};
  anchor_ = {need("JavaFrameAnchor", "_last_Java_sp"), need("JavaFrameAnchor", "_last_Java_fp"),
             need("JavaFrameAnchor", "_last_Java_pc"), need("JavaCallWrapper", "_anchor")};
  heap_ = {need("GrowableArrayBase", "_len"),
           need("GrowableArray<int>", "_data"),
           need("CodeHeap", "_memory"),
           need("CodeHeap", "_segmap"),
           need("CodeHeap", "_log2_segment_size"),
           need("VirtualSpace", "_low"),
           need("VirtualSpace", "_high"),
           offsets.size_of("HeapBlock")};
  place_ = {offsets.size_of("PcDesc"), need("PcDesc", "_pc_offset"),
            need("PcDesc", "_scope_decode_offset")};
  blob_.name = need("CodeBlob", "_name");
  blob_.frame_words = need("CodeBlob", "_frame_size");
  blob_.stubs = need("nmethod", "_stub_offset");
  blob_.original_pc = need("nmethod", "_orig_pc_offset");
  blob_.places = need("nmethod", "_scopes_pcs_offset");
  blob_.immutable = offsets.find("nmethod", "_immutable_data");
  if (blob_.immutable < 0) {
    blob_.code = need("CodeBlob", "_code_begin");
    blob_.places_end = need("nmethod", "_dependencies_offset");
    blob_.scopes = need("CompiledMethod", "_scopes_data_begin");
    blob_.methods = need("nmethod", "_metadata_offset");
  } else {
    blob_.code = need("CodeBlob", "_code_offset");
    blob_.places_end = blob_.scopes = need("nmethod", "_scopes_data_offset");
    blob_.methods = need("CodeBlob", "_mutable_data");
    blob_.relocation_bytes = need("CodeBlob", "_relocation_size");
  }
  heaps_ = offsets.value_of<Address>("CodeCache", "_heaps");
  entry_return_ = offsets.value_of<Address>("StubRoutines", "_call_stub_return_address");
  const auto stubs = offsets.value_of<Address>("AbstractInterpreter", "_code");
  interpreter_ = {peek(stubs + need("StubQueue", "_stub_buffer")),
                  peek<uint32_t>(stubs + need("StubQueue", "_buffer_limit"))};
  return kKnowsFrames && offsets.complete && interpreter_.size != 0;
}

// A thread's JNIEnv is a part of its JavaThread, which HotSpot also keeps under a pthread key.
Address Frames::this_thread() {
  void* environment = nullptr;
  if (vm_->call(kGetEnv, &environment, kJniVersion) != 0) return 0;
  for (unsigned tried = 0, key = thread_key_; tried < kKeysSearched; key = tried++) {
    const auto thread = reinterpret_cast<Address>(pthread_getspecific(key));
    const Address offset = reinterpret_cast<Address>(environment) - thread;
    if (offset == 0 || offset >= static_cast<Address>(thread_.size)) continue;
    thread_key_ = key;
    return thread;
  }
  return 0;
}

Frames::Frame Frames::last_frame(Address anchor) const {
  Frame frame{peek(anchor + anchor_.sp), peek(anchor + anchor_.fp), peek(anchor + anchor_.pc)};
  if (frame.pc == 0) frame.pc = peek(frame.sp - sizeof(Address));
  return frame;
}

// Each segment of a code heap has a byte that says how far back to look for its block's start.
Address Frames::blob_at(Address pc) const {
  const auto count = peek<int32_t>(heaps_ + heap_.count);
  for (const Address heap : peek_array<Address>(peek(heaps_ + heap_.items), count)) {
    const Address low = peek(heap + heap_.memory + heap_.low);
    if (pc < low || pc >= peek(heap + heap_.memory + heap_.high)) continue;
    const int bits = peek<int32_t>(heap + heap_.segment_bits) & 31;
    const Address map = peek(heap + heap_.map + heap_.low);
    Address segment = (pc - low) >> bits;
    while (const auto back = peek<uint8_t>(map + segment)) {
      if (back == kFreeSegment || back > segment) return 0;
      segment -= back;
    }
    return low + (segment << bits) + heap_.block_size;
  }
  return 0;
}

// Where the innermost scope of that call is described, or 0. The places are in order.
int32_t Frames::scope_at(Address blob, Address pc) const {
  const bool is_inside = blob_.immutable < 0;
  const Address code =
      is_inside ? peek(blob + blob_.code) : blob + peek<int32_t>(blob + blob_.code);
  const auto start = peek<int32_t>(blob + blob_.places);
  const Address first = (is_inside ? blob : peek(blob + blob_.immutable)) + start;
  const auto wanted = static_cast<int64_t>(pc - code);
  int64_t low = 0;
  int64_t high = (int64_t{peek<int32_t>(blob + blob_.places_end)} - start) / place_.size;
  while (low < high) {
    const int64_t middle = (low + high) / 2;
    const Address place = first + middle * place_.size;
    const auto offset = peek<int32_t>(place + place_.pc);
    if (offset == wanted) return peek<int32_t>(place + place_.scope);
    if (offset < wanted) {
      low = middle + 1;
    } else {
      high = middle;
    }
  }
  return 0;
}

bool Frames::visit_compiled(Address blob, const Frame& frame, Visitor& visitor) const {
  // A frame that is to be deoptimised returns to a stub, and keeps the address that it had.
  const bool is_patched = frame.pc >= blob + peek<int32_t>(blob + blob_.stubs);
  const Address pc =
      is_patched ? peek(frame.sp + peek<int32_t>(blob + blob_.original_pc)) : frame.pc;
  const bool is_inside = blob_.immutable < 0;
  const Address scopes = is_inside
                             ? peek(blob + blob_.scopes)
                             : peek(blob + blob_.immutable) + peek<int32_t>(blob + blob_.scopes);
  const Address methods =
      is_inside ? blob + peek<int32_t>(blob + blob_.methods)
                : peek(blob + blob_.methods) + peek<int32_t>(blob + blob_.relocation_bytes);
  uint32_t scope = scope_at(blob, pc);
  if (scope == 0) return false;
  while (scope != 0) {
    PackedNumbers numbers(scopes + scope, version_);
    scope = numbers.take();
    const Address method = peek(methods + sizeof(Address) * (numbers.take() - 1));
    if (!visitor.visit(method, int64_t{numbers.take()} - 1)) return false;
  }
  return true;
}

// The JVM's own stubs end the walk: under some of them the stack is being rewritten.
bool Frames::leave_compiled(Frame& frame, Visitor& visitor) const {
  const Address blob = blob_at(frame.pc);
  const auto characters = peek<std::array<char, 8>>(peek(blob + blob_.name));
  const std::string_view name = text_in(characters);
  const bool calls_native = name == "native n" || name == "nep_invo";
  if (!calls_native && (name != "nmethod" || !visit_compiled(blob, frame, visitor))) return false;
  const Address sp = frame.sp + sizeof(Address) * peek<uint32_t>(blob + blob_.frame_words);
  frame = {sp, peek(sp - 2 * sizeof(Address)), peek(sp - sizeof(Address))};
  return true;
}

bool Frames::walk(Visitor& visitor) {
  const Address thread = this_thread();
  if (thread == 0) return false;
  begin_peeking();
  const auto state = peek<int32_t>(thread + thread_.state);
  if (state != kInNative && state != kInVm) return false;
  const Address stack_bytes = peek(thread + thread_.stack_size);
  const platform::AddressRange stack{peek(thread + thread_.stack_base) - stack_bytes, stack_bytes};
  Frame frame = last_frame(thread + thread_.anchor);
  for (Address inner = 0; frame.sp > inner && stack.contains(frame.sp);) {
    inner = frame.sp;
    if (frame.pc == entry_return_) {
      frame = last_frame(peek(frame.fp + kCallWrapper) + anchor_.in_wrapper);
      if (frame.sp == 0) return true;
    } else if (interpreter_.contains(frame.pc)) {
      const Address fp = frame.fp;
      if (!stack.contains(fp) ||
          !visitor.visit(peek(fp + kInterpretedMethod), peek<int64_t>(fp + kInterpretedBytecode))) {
        return false;
      }
      frame = {peek(fp + kCallersStack), peek(fp), peek(fp + kReturnAddress)};
    } else if (!leave_compiled(frame, visitor)) {
      return false;
    }
  }
  return false;
}

}  // namespace gcpace::runtimes::jvm
