// How a runtime's own stack gets into a sample, and which of its lines is blamed. A reader runs
// inside malloc or free, on the thread that called it, after the allocator has let go of its locks.
// It may only read: it takes no lock of the runtime's, makes no object and runs none of the
// program's code.
#pragma once

#include <span>
#include <string_view>

#include "counters/diagnostics_page.h"
#include "platform/libraries/loaded_object.h"

namespace gcpace::counters {

struct NativeStack {
  // This thread's, from the caller of the allocator outwards.
  static NativeStack capture(std::span<void*> buffer);
  [[nodiscard]] bool passes_through(const platform::AddressRange& function) const;

  std::span<void*> addresses;
  bool was_cut = false;
};

// Whose code a frame runs. The innermost frame of the first of these that the stack has is blamed.
enum class Origin : uint8_t {
  kUser,
  kUnnamed,  // It has no file, and may be the user's or be generated.
  kPackage,
  kRuntime,
  kNone,
};

// Takes frames from the innermost outwards. It keeps the first few, and the one that is blamed.
class RuntimeStack {
 public:
  explicit RuntimeStack(Sites& sites) : sites_(sites) {}

  // Asked before each frame. Once it is false, the walk stops without calling end().
  [[nodiscard]] bool wants_more();
  // If false, the frame's line and function need not be worked out.
  [[nodiscard]] bool wants(Origin origin) const;
  // A line that is not known is 0. Such a frame is never blamed, and no outer one is in its place.
  void add(Origin origin, std::string_view file, std::string_view function, int32_t line);
  // The outermost frame has been seen. Without this, only a line of the user's is blamed.
  void end() { ended_ = true; }

  [[nodiscard]] Site::Lines lines() const;

 private:
  Sites& sites_;
  Site::Lines lines_;
  Origin best_ = Origin::kNone;
  int depth_ = 0;
  bool ended_ = false;
};

enum class FreedBy : uint8_t {
  kProgram,
  kCollector,
  kShutdown,  // The block counts as live at the end.
};

// Implementations are constant-initialised globals.
class StackReader {
 public:
  virtual void read(const NativeStack& native, RuntimeStack& stack) = 0;
  // For a sampled block, outside the collections that the runtime reports. `met_collection` says
  // that one has begun since the block was allocated.
  virtual FreedBy who_frees(bool /*met_collection*/) { return FreedBy::kProgram; }

 protected:
  ~StackReader() = default;
};

// Any thread. Null stops the reading.
void read_stacks_with(StackReader* reader);
// Outside a hook, before the runtime moves or frees what a reader on another thread may be looking
// at. It waits for those that have begun, for a bounded time.
void await_readers();
void forget_readers_in_child();

Site::Lines read_runtime_stack(Sites& sites, const NativeStack& native);
FreedBy ask_who_frees(bool met_collection);

}  // namespace gcpace::counters
