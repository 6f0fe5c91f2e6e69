// What a process tells `gcpace run` for a trace, a log or --sites. It is a segment of its own, made
// only when one of those is asked for, and its layout is as private as the session page's.
#pragma once

#include <array>
#include <atomic>
#include <cstdint>

#include "counters/journal_ring.h"

namespace gcpace::counters {

struct Event {
  enum class Type : uint8_t { kRequest, kDecline, kCollection };
  Type type;
  uint8_t kind;    // As in the C API.
  uint8_t reason;  // 0 for a collection of the runtime's own.
  bool has_generations;
  int64_t now_ns;
  int64_t process_cpu_ns;
  int64_t increase_bytes;
  int64_t limit_bytes;  // The one that was passed; after a collection, the next.
  int64_t live_before_bytes;
  int64_t live_bytes;
  int64_t gc_cpu_ns;
};

// One writer, which never waits: what does not fit is counted and dropped.
struct EventRing {
  static constexpr uint64_t kCapacity = 2048;

  void push(const Event& event) {
    const uint64_t at = written.load(std::memory_order_relaxed);
    if (at - read.load(std::memory_order_acquire) >= kCapacity) {
      ++dropped;
      return;
    }
    events[at % kCapacity] = event;
    written.store(at + 1, std::memory_order_release);
  }

  template <typename Visit>
  void drain(Visit visit) {
    const uint64_t end = written.load(std::memory_order_acquire);
    uint64_t at = read.load(std::memory_order_relaxed);
    if (end - at > kCapacity) at = end;  // The host has written over the page.
    for (; at != end; ++at) visit(Event(events[at % kCapacity]));
    read.store(end, std::memory_order_release);
  }

  std::atomic<uint64_t> written;
  std::atomic<uint64_t> read;
  std::atomic<int64_t> dropped;
  std::array<Event, kCapacity> events;
};

// A native stack and a runtime's stack that allocated together. Byte counts are estimates from
// samples.
struct Site {
  static constexpr size_t kMaxFrames = 24;
  struct Frame {
    uint32_t library;  // Its place in Sites::libraries.
    uint32_t address;  // As in the library's file.
  };
  struct Lines {
    static constexpr uint8_t kCapacity = 32;
    uint8_t count = 0;
    uint8_t blamed = kCapacity;                // No line is, unless this is below `count`.
    std::array<uint16_t, kCapacity> places{};  // In Sites::lines, innermost first.
  };

  uint32_t frame_count;
  std::array<Frame, kMaxFrames> frames;  // Innermost first.
  Lines lines;
  std::atomic<int64_t> allocated_bytes;
  std::atomic<int64_t> waited_bytes;  // Freed by a collection.
  std::atomic<int64_t> freed_bytes;   // All that were freed before the runtime shut down.
};

// Each table fills from its start, so that only the pages in use cost memory.
struct Sites {
  struct Line {
    uint32_t file;  // Where each starts in `text`.
    uint32_t function;
    int32_t number;  // 0 if it is not known.
  };

  uint32_t library_count;
  uint32_t site_count;
  uint32_t line_count;
  uint32_t text_bytes;
  std::array<std::array<char, 256>, 256> libraries;
  Site overflow;  // It has no frames.
  std::array<Site, 8192> sites;
  std::array<Line, 16384> lines;
  std::array<char, 512 << 10> text;  // Each name ends with a null.
};

struct ProcessDiagnostics {
  EventRing ring;
  JournalRing journal;
  Sites sites;
};

struct DiagnosticsPage {
  bool wants_events;
  int64_t bytes_per_sample;  // 0 unless sites are wanted.
  // The started process, then the first children in the order of the session page.
  std::array<ProcessDiagnostics, 33> processes;
};

}  // namespace gcpace::counters
