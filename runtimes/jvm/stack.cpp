#include "runtimes/jvm/stack.h"

#include <algorithm>

#include "counters/site_sampler.h"
#include "counters/sites/runtime_stack.h"
#include "runtimes/jvm/frames.h"
#include "runtimes/stacks/names.h"

namespace gcpace::runtimes::jvm {
namespace {

using counters::FreedBy;
using counters::Origin;
using counters::RuntimeStack;

constexpr uint8_t kHasLinesFlag = 1;
constexpr uint8_t kLongStep = 0xFF;
// A cleaner's stack is short.
constexpr int kCleanerFrames = 64;

bool is_jdks(std::string_view name) {
  return starts_with_any(name, {"java/", "javax/", "jdk/", "sun/", "com/sun/"});
}

// Up to two parts of a class's package, as in "com/example/".
std::string_view root_of(std::string_view name) {
  const size_t first = name.find('/') + 1;
  return head(name, std::max(first, name.find('/', first) + 1));
}

void write_replacing(TextWriter& out, std::string_view text, char from, char to) {
  for (const char each : text) out << (each == from ? to : each);
}

// HotSpot's ConstMethod has a method's bytecodes, and the table of its lines after them.
class Methods {
 public:
  void bind(Offsets& offsets, int version);
  [[nodiscard]] Address body_of(Address method) const { return peek(method + body_); }
  [[nodiscard]] bool is_native(Address body) const { return code_bytes(body) == 0; }
  [[nodiscard]] std::string_view class_name(Address body) const {
    return symbol(peek(peek(pool(body) + pool_holder_) + class_name_));
  }
  [[nodiscard]] std::string_view name(Address body) const { return constant(body, body + name_); }
  [[nodiscard]] std::string_view file(Address body) const {
    return constant(body, pool(body) + pool_file_);
  }
  [[nodiscard]] int32_t line(Address body, int64_t place) const;

 private:
  [[nodiscard]] uint16_t code_bytes(Address body) const {
    return peek<uint16_t>(body + code_bytes_);
  }
  [[nodiscard]] Address pool(Address body) const { return peek(body + pool_); }
  [[nodiscard]] std::string_view symbol(Address address) const {
    const auto text =
        peek_array<char>(address + symbol_text_, peek<uint16_t>(address + symbol_length_));
    return {text.data(), text.size()};
  }
  [[nodiscard]] std::string_view constant(Address body, Address index_field) const {
    const auto index = peek<uint16_t>(index_field);
    return index != 0 ? symbol(peek(pool(body) + pool_size_ + sizeof(Address) * index)) : "";
  }

  int version_ = 0;
  int body_ = 0;
  int body_size_ = 0;
  int flags_ = 0;
  int code_bytes_ = 0;
  int name_ = 0;
  int pool_ = 0;
  int pool_size_ = 0;
  int pool_holder_ = 0;
  int pool_file_ = 0;
  int class_name_ = 0;
  int symbol_length_ = 0;
  int symbol_text_ = 0;
};

void Methods::bind(Offsets& offsets, int version) {
  version_ = version;
  body_ = offsets.need("Method", "_constMethod");
  body_size_ = offsets.size_of("ConstMethod");
  flags_ = offsets.find("ConstMethod", "_flags");
  if (flags_ < 0) flags_ = offsets.need("ConstMethod", "_flags._flags");
  code_bytes_ = offsets.need("ConstMethod", "_code_size");
  name_ = offsets.need("ConstMethod", "_name_index");
  pool_ = offsets.need("ConstMethod", "_constants");
  pool_size_ = offsets.size_of("ConstantPool");
  pool_holder_ = offsets.need("ConstantPool", "_pool_holder");
  pool_file_ = offsets.need("ConstantPool", "_source_file_name_index");
  class_name_ = offsets.need("Klass", "_name");
  symbol_length_ = offsets.need("Symbol", "_length");
  symbol_text_ = offsets.need("Symbol", "_body");
}

// The table has steps in the bytecodes and in the lines, most of them both in one byte.
int32_t Methods::line(Address body, int64_t place) const {
  const auto code = static_cast<int64_t>(body + body_size_);
  const int64_t wanted = place >= code ? place - code : std::max<int64_t>(place, 0);
  if ((peek<uint8_t>(body + flags_) & kHasLinesFlag) == 0 || wanted >= code_bytes(body)) return 0;
  PackedNumbers table(code + code_bytes(body), version_);
  int64_t index = 0;
  int64_t line = 0;
  int64_t best_index = -1;
  int64_t best_line = 0;
  while (const uint8_t step = table.take_byte()) {
    index += step == kLongStep ? table.take_signed() : step >> 3;
    line += step == kLongStep ? table.take_signed() : step & 7;
    if (index > wanted || index < best_index) continue;
    best_index = index;
    best_line = line;
    if (index == wanted) break;
  }
  return static_cast<int32_t>(best_line);
}

class Reader final : public counters::StackReader {
 public:
  bool bind(const Tables& tables, Interface* vm);
  void read(const counters::NativeStack& native, RuntimeStack& stack) override;
  FreedBy who_frees(bool met_collection) override;

 private:
  template <typename Visit>
  bool walk(Visit visit);
  [[nodiscard]] Origin origin_of(std::string_view class_name) const;
  bool add(Address body, int64_t place, RuntimeStack& stack) const;

  Frames frames_;
  Methods methods_;
  std::array<char, 256> main_class_{};  // Empty if the command line does not name it.
};

constinit Reader g_reader;

bool Reader::bind(const Tables& tables, Interface* vm) {
  Offsets offsets{tables};
  const int version = offsets.value_of<int>("Abstract_VM_Version", "_vm_major_version");
  if (const char* command = load(tables.static_field<char*>("Arguments", "_java_command"))) {
    std::string_view words = command;
    const std::string_view first = take_until(words, ' ');
    TextWriter out(main_class_);
    // A module's name may come first, as it does when the launcher compiles a source file.
    if (!first.ends_with(".jar")) write_replacing(out, tail(first, first.rfind('/') + 1), '.', '/');
    if (is_jdks(out.view())) main_class_ = {};
  }
  methods_.bind(offsets, version);
  return can_peek() && frames_.bind(offsets, vm, version);
}

template <typename Visit>
bool Reader::walk(Visit visit) {
  struct Visitor final : Frames::Visitor {
    Visitor(const Methods& methods, Visit& use) : methods(methods), use(use) {}
    bool visit(Address method, int64_t place) override {
      return use(methods.body_of(method), place);
    }
    const Methods& methods;
    Visit& use;
  } visitor(methods_, visit);
  return frames_.walk(visitor);
}

// A class does not say whether its jar is the user's, so its package is compared with the main
// class's.
Origin Reader::origin_of(std::string_view class_name) const {
  if (is_jdks(class_name)) return Origin::kRuntime;
  const std::string_view main_class = text_in(main_class_);
  const std::string_view root = root_of(class_name);
  const std::string_view main_root = root_of(main_class);
  if (main_class.empty() || root.empty()) return Origin::kUser;
  const bool related =
      !main_root.empty() && (root.starts_with(main_root) || main_root.starts_with(root));
  return related ? Origin::kUser : Origin::kPackage;
}

bool Reader::add(Address body, int64_t place, RuntimeStack& stack) const {
  const std::string_view class_name = methods_.class_name(body);
  if (class_name.empty() || !stack.wants_more()) return false;
  const Origin origin = origin_of(class_name);
  if (methods_.is_native(body) || !stack.wants(origin)) return true;
  const std::string_view file_name = methods_.file(body);
  const bool is_generated = file_name.empty() && contains_any(class_name, {"$$", "$Proxy"});
  if (is_generated || class_name.starts_with("java/lang/invoke/LambdaForm")) return true;
  FileName file;
  file << head(class_name, class_name.rfind('/') + 1) << file_name;
  FunctionName function;
  write_replacing(function, class_name, '/', '.');
  function << '.' << methods_.name(body);
  stack.add(origin, file_name.empty() ? class_name : file.view(), function.view(),
            methods_.line(body, place));
  return true;
}

void Reader::read(const counters::NativeStack& /*native*/, RuntimeStack& stack) {
  if (walk([&](Address body, int64_t place) { return add(body, place, stack); })) stack.end();
}

// The JVM's own collections are noticed late, so a cleaner counts whether or not one has been.
FreedBy Reader::who_frees(bool /*met_collection*/) {
  bool is_cleaner = false;
  int depth = 0;
  walk([&](Address body, int64_t /*place*/) {
    const std::string_view name = methods_.class_name(body);
    is_cleaner = name == "jdk/internal/ref/CleanerImpl" ||
                 name == "java/lang/ref/Reference$ReferenceHandler" ||
                 name == "java/lang/ref/Finalizer";
    return !is_cleaner && ++depth < kCleanerFrames;
  });
  return is_cleaner ? FreedBy::kCollector : FreedBy::kProgram;
}

}  // namespace

void start_reading_stacks(const Tables& tables, Interface* vm) {
  if (counters::samples_sites() && g_reader.bind(tables, vm)) counters::read_stacks_with(&g_reader);
}

}  // namespace gcpace::runtimes::jvm
