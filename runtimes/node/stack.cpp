#include "runtimes/node/stack.h"

#include <unistd.h>

#include <algorithm>
#include <array>

#include "counters/site_sampler.h"
#include "counters/sites/runtime_stack.h"
#include "platform/libraries/libc.h"
#include "runtimes/node/positions.h"
#include "runtimes/stacks/names.h"

namespace gcpace::runtimes::node {
namespace {

using counters::FreedBy;
using counters::NativeStack;
using counters::Origin;
using counters::RuntimeStack;

// From a frame's pointer. A frame that runs no function has its type where others have a context.
constexpr int kReturnAddress = 8;
constexpr int kFrameType = -8;
constexpr int kFrameFunction = -16;
constexpr int kOuterExitFrame = -64;  // In the frame through which C++ has called JavaScript.
constexpr Address kEntryFrame = 1 << 1;
constexpr Address kConstructEntryFrame = 2 << 1;
constexpr int kExitFrameVariable = 1;   // IsolateAddressId::kCEntryFPAddress
constexpr int kRootRegisterBias = 128;  // It points this far into the isolate.

constexpr int kDebugInfoScript = 24;
constexpr int kScriptName = 16;

// These free what a collection has found dead, after it has ended.
constexpr std::array kSweepers = {
    "_ZN2v88internal12BackingStoreD1Ev",
    "_ZN2v88internal13GlobalHandles32InvokeSecondPassPhantomCallbacksEv",
    "_ZN2v88internal13GlobalHandles32InvokeSecondPassPhantomCallbacksEv.part.0",
    "_ZN2v88internal13GlobalHandles40InvokeSecondPassPhantomCallbacksFromTaskEv",
    "_ZN15node_napi_env__19DrainFinalizerQueueEv",
    "_ZN15node_napi_env__13CallFinalizerEPFvP10napi_env__PvS2_ES2_S2_",
};
// Or this does, for an add-on's finalizers, but it also runs JavaScript.
constexpr const char* kImmediates = "_ZN4node11Environment27RunAndClearNativeImmediatesEb";

// v8::RegisterState and v8::SampleInfo.
struct Registers {
  void* pc;
  void* sp;
  std::array<void*, 3> others;
};
struct SampleInfo {
  enum State : uint8_t { kJavaScript = 0, kOther = 5, kExternal = 6 };
  size_t frame_count;
  std::array<void*, 3> others;
  State state;  // Its lowest byte.
  std::array<void*, 2> spare;
};

[[gnu::tls_model("initial-exec")]] constinit thread_local Isolate* t_isolate = nullptr;
[[gnu::tls_model("initial-exec")]] constinit thread_local bool t_has_ended = false;

Origin origin_of(std::string_view file) {
  if (file.starts_with("node:")) return Origin::kRuntime;
  if (file.empty() || file.starts_with("evalmachine.") || file.ends_with("]-wrapper")) {
    return Origin::kUnnamed;
  }
  return contains_any(file, {"/node_modules/", "/usr/share/nodejs/"}) ? Origin::kPackage
                                                                      : Origin::kUser;
}

class Reader final : public counters::StackReader {
 public:
  void bind(const platform::LoadedObject& object, std::string_view version);
  [[nodiscard]] bool is_bound() const { return bound_; }
  void read(const NativeStack& native, RuntimeStack& stack) override;
  FreedBy who_frees(bool met_collection) override;

 private:
  // Those of a ScopeInfo only read its fields.
  struct ScopeName {
    bool (*exists)(const Tagged*) = nullptr;
    Address (*get)(const Tagged*) = nullptr;
  };

  bool find_exit_frame_variable(const Symbols& node);
  [[nodiscard]] Address last_exit_frame() const;
  [[nodiscard]] bool is_called_from_javascript() const;
  [[nodiscard]] Tagged script_of(Tagged shared) const;
  void write_name(TextWriter& out, Tagged shared) const;
  bool add_frame(const Frame& frame, RuntimeStack& stack) const;

  bool bound_ = false;
  Layout layout_{};
  Positions positions_;
  platform::AddressRange clean_up_;
  platform::AddressRange immediates_;
  std::array<platform::AddressRange, kSweepers.size()> sweepers_{};
  void (*sample_)(Isolate*, const Registers*, void** frames, size_t limit, SampleInfo*) = nullptr;
  bool (*is_built_in_)(Isolate*, Address) = nullptr;  // V8 may run them from a copy.
  Address (*variable_)(Isolate*, int id) = nullptr;
  int exit_frame_offset_ = 0;         // In the isolate, where there is no such function.
  std::array<ScopeName, 2> names_{};  // The declared one, and the one that V8 has inferred.
};

constinit Reader g_reader;

// V8 14 has no function that gives the variable. The way in from C++ begins by pushing it.
bool Reader::find_exit_frame_variable(const Symbols& node) {
  if (!layout_.hides_internals) {
    return node.bind(variable_,
                     "_ZN2v88internal7Isolate19get_address_from_idENS0_16IsolateAddressIdE");
  }
  constexpr std::array<uint8_t, 3> kPushThroughRoots = {0x41, 0xFF, 0xB5};
  const auto code = peek_array<uint8_t>(node.extent_of("Builtins_JSEntry").start, 32);
  const auto push =
      std::search(code.begin(), code.end(), kPushThroughRoots.begin(), kPushThroughRoots.end());
  if (push == code.end()) return false;
  const Address operand = reinterpret_cast<Address>(&*push) + kPushThroughRoots.size();
  exit_frame_offset_ = kRootRegisterBias + peek<int32_t>(operand);
  return true;
}

Address Reader::last_exit_frame() const {
  return peek(variable_ != nullptr ? variable_(t_isolate, kExitFrameVariable)
                                   : reinterpret_cast<Address>(t_isolate) + exit_frame_offset_);
}

void Reader::bind(const platform::LoadedObject& object, std::string_view version) {
  const std::optional<Layout> layout = find_layout(object, version);
  if (!kKnowsFrames || !layout || !can_peek()) return;
  layout_ = *layout;
  Symbols node(object);
  if (layout_.hides_internals) node.add_hidden("node_module_register");
  clean_up_ = node.extent_of("_ZN4node11Environment10RunCleanupEv");
  immediates_ = node.extent_of(kImmediates);
  std::ranges::transform(kSweepers, sweepers_.begin(),
                         [&](const char* name) { return node.extent_of(name); });
  bound_ = positions_.bind(node, layout_) && find_exit_frame_variable(node) &&
           node.bind(sample_,
                     "_ZN2v87Isolate14GetStackSampleERKNS_13RegisterStateEPPvmPNS_10SampleInfoE") &&
           node.bind(is_built_in_,
                     "_ZN2v88internal24OffHeapInstructionStream11PcIsOffHeapEPNS0_7IsolateEm") &&
           node.bind(names_[0].exists, "_ZNK2v88internal9ScopeInfo15HasFunctionNameEv") &&
           node.bind(names_[0].get, "_ZNK2v88internal9ScopeInfo12FunctionNameEv") &&
           node.bind(names_[1].exists, "_ZNK2v88internal9ScopeInfo23HasInferredFunctionNameEv") &&
           node.bind(names_[1].get, "_ZNK2v88internal9ScopeInfo20InferredFunctionNameEv");
}

// V8 makes this call for signal handlers. It finds no frame while the stack is being rewritten.
bool Reader::is_called_from_javascript() const {
  if (t_isolate == nullptr) return false;
  void* innermost = nullptr;
  const Registers registers{nullptr, &innermost, {}};
  SampleInfo info{};
  sample_(t_isolate, &registers, &innermost, 1, &info);
  return info.frame_count > 0 &&
         (info.state == SampleInfo::kJavaScript || info.state == SampleInfo::kOther ||
          info.state == SampleInfo::kExternal);
}

// Not an object for a built-in function.
Tagged Reader::script_of(Tagged shared) const {
  Tagged script = shared.field(layout_.shared_script);
  if (script.type() == layout_.debug_info_type) script = script.field(kDebugInfoScript);
  return script.type() == layout_.script_type ? script : Tagged{};
}

void Reader::write_name(TextWriter& out, Tagged shared) const {
  const Tagged held = shared.field(layout_.shared_name);
  if (held.type() != layout_.scope_info_type) return write_string(out, held);
  for (const ScopeName& name : names_) {
    if (out.view().empty() && name.exists(&held)) write_string(out, {name.get(&held)});
  }
}

// False if the walk must stop.
bool Reader::add_frame(const Frame& frame, RuntimeStack& stack) const {
  const Tagged function{peek(frame.pointer + kFrameFunction)};
  const Tagged shared = function.field(layout_.function_shared);
  if (shared.type() != layout_.shared_type) return false;
  if (!script_of(shared).is_object()) return true;
  for (std::optional<Activation> each = positions_.innermost(frame, shared); each;
       each = positions_.next_outer(*each, shared)) {
    if (each->shared.type() != layout_.shared_type || !stack.wants_more()) return false;
    const Tagged script = script_of(each->shared);
    if (!script.is_object()) continue;
    FileName file;
    write_string(file, script.field(kScriptName));
    const Origin origin = origin_of(file.view());
    if (!stack.wants(origin)) continue;
    FunctionName name;
    write_name(name, each->shared);
    stack.add(origin, file.view().empty() ? "<anonymous>" : file.view(),
              name.view().empty() ? "<anonymous>" : name.view(),
              line_in_script(script, each->position));
  }
  return true;
}

void Reader::read(const NativeStack& /*native*/, RuntimeStack& stack) {
  if (!is_called_from_javascript()) return;
  begin_peeking();
  Frame frame{last_exit_frame(), 0, false};
  for (Address inner = 0; frame.pointer > inner;) {
    inner = frame.pointer;
    const Tagged type{peek(inner + kFrameType)};
    if (type.word == kEntryFrame || type.word == kConstructEntryFrame) {
      frame = {peek(inner + kOuterExitFrame), 0, false};
      if (frame.pointer == 0) stack.end();
      continue;
    }
    // The way out to C++ is always a frame of V8's own, except into the deoptimiser.
    if (type.is_object() && (frame.return_address == 0 || !add_frame(frame, stack))) return;
    const Address next = peek(inner + kReturnAddress);
    frame = {peek(inner), next, is_built_in_(t_isolate, next)};
  }
}

FreedBy Reader::who_frees(bool met_collection) {
  if (!met_collection && is_called_from_javascript()) return FreedBy::kProgram;
  std::array<void*, 24> buffer{};
  const NativeStack native = NativeStack::capture(buffer);
  if (t_has_ended || native.passes_through(clean_up_)) {
    return platform::this_threads_id() == getpid() ? FreedBy::kShutdown : FreedBy::kProgram;
  }
  const auto is_running = [&](const auto& function) { return native.passes_through(function); };
  const bool sweeps = std::ranges::any_of(sweepers_, is_running) ||
                      (is_running(immediates_) && !is_called_from_javascript());
  return met_collection && sweeps ? FreedBy::kCollector : FreedBy::kProgram;
}

}  // namespace

void bind_stack_reader(const Library& library, std::string_view version) {
  if (counters::samples_sites() && !g_reader.is_bound()) g_reader.bind(library.object, version);
}

void start_reading_stacks(Isolate* isolate) {
  if (!g_reader.is_bound()) return;
  t_isolate = isolate;
  t_has_ended = false;
  counters::read_stacks_with(&g_reader);
}

void stop_reading_stacks() {
  t_isolate = nullptr;
  t_has_ended = true;
}

}  // namespace gcpace::runtimes::node
