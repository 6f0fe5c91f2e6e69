#include "runtimes/python/stack.h"

#include <algorithm>
#include <array>

#include "counters/site_sampler.h"
#include "counters/sites/runtime_stack.h"
#include "runtimes/python/api.h"
#include "runtimes/stacks/names.h"
#include "runtimes/stacks/peek.h"

namespace gcpace::runtimes::cpython {
namespace {

using counters::Origin;

// Offsets on a 64-bit machine, from each version's headers. They are fixed from its first release.
struct Layout {
  int minor_version;
  int thread_frame;  // PyThreadState.frame, .cframe or .current_frame.
  int cframe_frame;  // _PyCFrame.current_frame, or -1 without that step.
  int frame_previous;
  int frame_code;
  int frame_instruction;  // f_lasti, and from 3.11 a pointer.
  int frame_owner;        // From 3.12.
  int code_file;
  int code_name;          // From 3.11, the qualified one.
  int code_instructions;  // From 3.11.
  int ascii_characters;   // The sizes of PyASCIIObject and PyCompactUnicodeObject.
  int other_characters;
};
constexpr std::array<Layout, 8> kLayouts = {{
    {8, 24, -1, 24, 32, 104, 0, 104, 112, 0, 48, 72},
    {9, 24, -1, 24, 32, 104, 0, 104, 112, 0, 48, 72},
    {10, 24, -1, 24, 32, 96, 0, 104, 112, 0, 48, 72},
    {11, 56, 8, 48, 32, 56, 0, 112, 128, 184, 48, 72},
    {12, 56, 0, 8, 0, 56, 70, 112, 128, 192, 40, 56},
    {13, 72, -1, 8, 0, 56, 70, 112, 128, 200, 40, 56},
    {14, 72, -1, 8, 0, 56, 74, 112, 128, 208, 40, 56},
    {15, 72, -1, 8, 0, 56, 74, 112, 128, 208, 40, 56},
}};
constexpr int kObjectType = 8;
constexpr int kObjectSize = 16;  // Also a string's length.
constexpr int kStringState = 32;
constexpr uint32_t kCompactFlag = 1 << 5;
constexpr uint32_t kAsciiFlag = 1 << 6;
// A frame with this owner or a higher one marks where C called Python, and runs no line.
constexpr uint8_t kOwnedByCStack = 3;
// From 3.14 a frame's references have these tags.
constexpr Address kReferenceTags = 3;

// A byte of a file's name that is not UTF-8 is kept as one of these surrogates.
void write_escaped(TextWriter& out, char32_t character) {
  if (character >= 0xDC80 && character <= 0xDCFF) {
    out << static_cast<char>(character);
  } else {
    write_character(out, character);
  }
}

Origin origin_of(std::string_view file) {
  if (file.starts_with('<')) {
    if (file.starts_with("<frozen ")) return Origin::kRuntime;
    if (file.starts_with("<ipython-input")) return Origin::kUser;
    return starts_with_any(file, {"<string>", "<stdin"}) ? Origin::kUnnamed : Origin::kPackage;
  }
  if (contains_any(file, {"/site-packages/", "/dist-packages/"}) || file.starts_with("/usr/bin/")) {
    return Origin::kPackage;
  }
  return contains_any(file, {"/lib/python3.", "/lib64/python3."}) ? Origin::kRuntime
                                                                  : Origin::kUser;
}

class Reader final : public counters::StackReader {
 public:
  void bind(const Library& library, const Version& version);
  [[nodiscard]] bool is_bound() const { return layout_ != nullptr; }
  void read(const counters::NativeStack& native, counters::RuntimeStack& stack) override;
  // Before 3.10 a program that imports atexit drops our handler, which would have ended sampling.
  counters::FreedBy who_frees(bool /*met_collection*/) override {
    return py.Py_IsInitialized() != 0 ? counters::FreedBy::kProgram : counters::FreedBy::kShutdown;
  }

 private:
  [[nodiscard]] bool write_string(TextWriter& out, Address string) const;
  [[nodiscard]] int line_of(Address frame, Address code) const;

  const Layout* layout_ = nullptr;
  void* (*this_threads_state_)() = nullptr;
  int (*line_at_)(Address code, int offset) = nullptr;  // It only decodes a table.
  Address code_type_ = 0;
};

constinit Reader g_reader;

void Reader::bind(const Library& library, const Version& version) {
  const bool is_prerelease = version.text().find_first_of("ab") != std::string_view::npos;
  const auto* layout = std::ranges::find_if(
      kLayouts, [&](const Layout& each) { return version.is(each.minor_version); });
  const bool found = library.object.bind(this_threads_state_, "PyGILState_GetThisThreadState") &&
                     library.object.bind(line_at_, "PyCode_Addr2Line");
  const void* type = library.program.find("PyCode_Type");
  code_type_ =
      reinterpret_cast<Address>(type != nullptr ? type : library.object.find("PyCode_Type"));
  // A free-threaded build has other offsets, and each thread runs its own copy of the bytecode.
  const bool known = layout != kLayouts.end() && !is_prerelease && !version.is_free_threaded() &&
                     sizeof(void*) == 8;
  layout_ = found && known ? layout : nullptr;
}

bool Reader::write_string(TextWriter& out, Address string) const {
  const auto state = peek<uint32_t>(string + kStringState);
  if ((state & kCompactFlag) == 0) return false;
  const int64_t length = std::min<int64_t>(peek<int64_t>(string + kObjectSize), sizeof(FileName));
  const Address characters =
      string + ((state & kAsciiFlag) != 0 ? layout_->ascii_characters : layout_->other_characters);
  const uint32_t width = state >> 2 & 7;
  if (width == 1) write_latin1(out, peek_array<uint8_t>(characters, length));
  for (const char16_t each : peek_array<char16_t>(characters, width == 2 ? length : 0)) {
    write_escaped(out, each);
  }
  for (const char32_t each : peek_array<char32_t>(characters, width == 4 ? length : 0)) {
    write_escaped(out, each);
  }
  return true;
}

int Reader::line_of(Address frame, Address code) const {
  const Address field = frame + layout_->frame_instruction;
  if (layout_->minor_version < 11) {
    return line_at_(code, peek<int32_t>(field) * (layout_->minor_version == 10 ? 2 : 1));
  }
  // A frame that has not begun is one instruction before its first.
  const auto offset = static_cast<int64_t>(peek(field) - (code + layout_->code_instructions));
  if (offset < -2 || offset >= 2 * peek<int64_t>(code + kObjectSize)) return 0;
  return line_at_(code, static_cast<int>(offset));
}

void Reader::read(const counters::NativeStack& /*native*/, counters::RuntimeStack& stack) {
  if (py.Py_IsInitialized() == 0) return;
  begin_peeking();
  Address frame = peek(reinterpret_cast<Address>(this_threads_state_()) + layout_->thread_frame);
  if (layout_->cframe_frame >= 0) frame = peek(frame + layout_->cframe_frame);
  for (; frame != 0; frame = peek(frame + layout_->frame_previous)) {
    if (!stack.wants_more()) return;
    if (layout_->frame_owner != 0 &&
        peek<uint8_t>(frame + layout_->frame_owner) >= kOwnedByCStack) {
      continue;
    }
    // 3.11 clears a frame that has returned before it unlinks it, which can free its code.
    const Address code = peek(frame + layout_->frame_code) & ~kReferenceTags;
    if (peek(code + kObjectType) != code_type_ || peek(code) == 0) return;
    FileName file;
    if (!write_string(file, peek(code + layout_->code_file))) return;
    // From 3.13 Python puts a frame of its own under a constructor that it has specialised.
    if (layout_->minor_version >= 13 && file.view() == "__init__") continue;
    const Origin origin = origin_of(file.view());
    if (!stack.wants(origin)) continue;
    FunctionName function;
    if (!write_string(function, peek(code + layout_->code_name))) return;
    stack.add(origin, file.view(), function.view(), line_of(frame, code));
  }
  stack.end();
}

}  // namespace

void bind_stack_reader(const Library& library, const Version& version) {
  if (counters::samples_sites()) g_reader.bind(library, version);
}

void start_reading_stacks() {
  if (g_reader.is_bound() && can_peek()) counters::read_stacks_with(&g_reader);
}

void stop_reading_stacks() {
  if (!g_reader.is_bound()) return;
  counters::read_stacks_with(nullptr);
  counters::await_readers();
}

}  // namespace gcpace::runtimes::cpython
