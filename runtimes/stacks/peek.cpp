#include "runtimes/stacks/peek.h"

#include <array>
#include <atomic>
#include <cerrno>

#include "platform/errno_guard.h"
#include "platform/sandbox/silence.h"

namespace gcpace::runtimes {
namespace {

constexpr int kPageBits = 12;  // No machine has smaller pages.
// A kept answer misleads only a wrong pointer into a page that has been unmapped since. Lowering
// this makes that rarer still, and costs a system call for each page that a walk reads.
constexpr uint32_t kWalksPerAnswer = 64;

constinit std::array<std::atomic<Address>, 1024> g_readable_pages{};
constinit std::atomic<uint32_t> g_walks{0};

// The kernel copies the new signal mask in before it finds that there is no such operation. Unlike
// process_vm_readv, this is a call that every sandbox allows.
bool ask_kernel(Address address) {
  constexpr int kNoOperation = -1;
  constexpr size_t kMaskBytes = 8;
  return platform::system_call(SYS_rt_sigprocmask, kNoOperation, address, nullptr, kMaskBytes) !=
             0 &&
         errno == EINVAL;
}

}  // namespace

bool can_peek() {
  const platform::ErrnoGuard keep_errno;
  constexpr Address kNeverMapped = 8;
  return ask_kernel(reinterpret_cast<Address>(&g_readable_pages)) && !ask_kernel(kNeverMapped);
}

void begin_peeking() {
  if (g_walks.fetch_add(1, std::memory_order_relaxed) % kWalksPerAnswer != 0) return;
  for (auto& page : g_readable_pages) page.store(0, std::memory_order_relaxed);
}

bool is_readable(Address address, size_t bytes) {
  const Address first = address >> kPageBits;
  const Address last = (address + bytes - 1) >> kPageBits;
  if (first == 0 || last < first) return false;
  for (Address page = first; page <= last; ++page) {
    std::atomic<Address>& known = g_readable_pages[page % g_readable_pages.size()];
    if (known.load(std::memory_order_relaxed) == page) continue;
    if (!ask_kernel(page << kPageBits)) return false;
    known.store(page, std::memory_order_relaxed);
  }
  return true;
}

}  // namespace gcpace::runtimes
