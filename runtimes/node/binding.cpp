#include "runtimes/node/binding.h"

#include <cstdlib>

#include "gcpace.h"

namespace gcpace::runtimes::node {
namespace {

// Node-API, whose types and layouts are the same in every version. Its handles are opaque.
struct Env;
struct Value;
using Callback = Value* (*)(Env*, void* arguments);

struct Module {
  int version;
  unsigned flags;
  const char* file;
  Value* (*initialize)(Env*, Value* exports);
  const char* name;
  void* data;
  std::array<void*, 4> reserved;
};

constexpr int kModuleVersion = 1;
constexpr unsigned kLinked = 2;  // Some releases abort at a linked binding that lacks this flag.
constexpr size_t kTerminated = SIZE_MAX;  // As the length of a string.
constexpr int kOk = 0;

struct NodeApi {
  void (*add_linked_binding)(Environment*, const Module&);
  int (*create_function)(Env*, const char* name, size_t length, Callback, void* data, Value**);
  int (*create_string)(Env*, const char* text, size_t length, Value**);
  int (*get_boolean)(Env*, bool, Value**);
  int (*set_property)(Env*, Value* object, const char* name, Value*);
  bool is_complete;
};

constinit NodeApi napi{};

// JavaScript sees a null result as `undefined`.
Value* summary(Env* env, void* /*arguments*/) {
  Value* result = nullptr;
  auto* json = static_cast<char*>(std::malloc(GCPACE_SUMMARY_SIZE));
  if (gcpace_get_summary(json, GCPACE_SUMMARY_SIZE) == GCPACE_OK) {
    napi.create_string(env, json, kTerminated, &result);
  }
  std::free(json);
  return result;
}

Value* quiet_point(Env* env, void* /*arguments*/) {
  Value* result = nullptr;
  napi.get_boolean(env, gcpace_quiet_point() != GCPACE_NONE, &result);
  return result;
}

Value* initialize(Env* env, Value* exports) {
  const auto add = [&](const char* name, Callback callback) {
    Value* function = nullptr;
    if (napi.create_function(env, name, kTerminated, callback, nullptr, &function) == kOk) {
      napi.set_property(env, exports, name, function);
    }
  };
  add("summary", summary);
  add("quietPoint", quiet_point);
  return exports;
}

// Node keeps a pointer to it.
constexpr Module kModule{kModuleVersion, kLinked, "", initialize, "gcpace", nullptr, {}};

}  // namespace

void bind_node_api(const Library& library) {
  const platform::LoadedObject& object = library.object;
  napi.is_complete = object.bind(napi.add_linked_binding,
                                 "_ZN4node16AddLinkedBindingEPNS_11EnvironmentERK11napi_module") &&
                     object.bind(napi.create_function, "napi_create_function") &&
                     object.bind(napi.create_string, "napi_create_string_utf8") &&
                     object.bind(napi.get_boolean, "napi_get_boolean") &&
                     object.bind(napi.set_property, "napi_set_named_property");
}

void offer_binding(Environment* environment) {
  if (napi.is_complete) napi.add_linked_binding(environment, kModule);
}

}  // namespace gcpace::runtimes::node
