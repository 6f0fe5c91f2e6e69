#include "runtimes/ruby/internals/config.h"

#include <string_view>

#include "runtimes/ruby/api.h"
#include "runtimes/ruby/ractors.h"
#include "runtimes/ruby/release.h"
#include "runtimes/ruby/statistics.h"

namespace gcpace::runtimes::cruby {
namespace {

// A program that embeds Ruby may never load the methods that are written in Ruby. Raising this
// paces such a program later, and lowering it risks starting before they are loaded.
constexpr int kMostWaits = 32;

constinit int g_waits = 0;
// It takes an execution context, which it does not use, and the GC module.
using ReadConfig = Value (*)(void*, Value);
constinit ReadConfig g_read_config = nullptr;
constinit bool g_allows_majors = true;

bool has_config() {
  return rb.rb_method_boundp(rb.rb_singleton_class(*rb.gc_module), rb.rb_intern("config"), 0) != 0;
}

bool may_call_methods() { return rb.rb_thread_alone() != 0 && may_add_hooks(); }

Value call(Value receiver, const char* method) {
  return rb.rb_funcallv(receiver, rb.rb_intern(method), 0, nullptr);
}

Value call(Value receiver, const char* method, Value argument) {
  return rb.rb_funcallv(receiver, rb.rb_intern(method), 1, &argument);
}

// In the array form of bytecode, a call of a C function is a hash with its name and address.
Value search_bytecode(Value /*unused*/) {
  const Value method = rb.rb_obj_method(*rb.gc_module, rb.symbol("config"));
  const Value code = call(rb.rb_path2class("RubyVM::InstructionSequence"), "of", method);
  const Value hashes = call(call(call(code, "to_a"), "flatten"), "grep", rb.rb_path2class("Hash"));
  for (int64_t left = rb.rb_num2long(call(hashes, "size")); left > 0; --left) {
    const Value hash = rb.rb_ary_entry(hashes, left - 1);
    Value name = rb.rb_hash_lookup2(hash, rb.symbol("name"), kFalse);
    if (name == kFalse || std::string_view(rb.rb_string_value_cstr(&name)) != "gc_config_get") {
      continue;
    }
    const int64_t address = rb.rb_num2long(rb.rb_hash_lookup(hash, rb.symbol("func_ptr")));
    g_read_config = reinterpret_cast<ReadConfig>(address);
  }
  return kFalse;
}

Value read_config(Value /*unused*/) {
  const Value config = g_read_config != nullptr ? g_read_config(nullptr, *rb.gc_module)
                                                : call(*rb.gc_module, "config");
  if (rb.rb_obj_is_kind_of(config, rb.rb_path2class("Hash")) == kFalse) return kFalse;
  g_allows_majors = rb.rb_hash_lookup(config, rb.symbol("rgengc_allow_full_mark")) != kFalse;
  return kFalse;
}

}  // namespace

bool awaits_config() {
  return is_at_least(3, 4) && are_internals_known() && !has_config() && ++g_waits <= kMostWaits;
}

void find_config() {
  int failed = 0;
  if (are_internals_known() && has_config() && may_call_methods()) {
    rb.rb_protect(search_bytecode, kFalse, &failed);
  }
}

bool allows_majors() {
  int failed = 0;
  if (g_read_config != nullptr || (has_generations() && has_config() && may_call_methods())) {
    rb.rb_protect(read_config, kFalse, &failed);
  }
  return g_allows_majors;
}

}  // namespace gcpace::runtimes::cruby
