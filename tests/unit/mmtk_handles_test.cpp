#include <gtest/gtest.h>

#include <memory>

#include "runtimes/mmtk/handles.h"

namespace gcpace::runtimes::mmtk {
namespace {

constexpr uintptr_t kMutatorBytes = 1040;

TEST(MmtkHandles, AMutatorHasItsLatestHandleUntilItGoes) {
  const auto handles = std::make_unique<Handles>();
  handles->add(kMutatorBytes, 1);
  handles->add(kMutatorBytes, 2);
  EXPECT_EQ(handles->find(kMutatorBytes), 2);
  handles->remove(kMutatorBytes);
  EXPECT_EQ(handles->find(kMutatorBytes), 0);
  EXPECT_EQ(handles->find(0), 0);
}

TEST(MmtkHandles, TooManyMutatorsNeverGetAWrongHandleAndMakeRoomAsTheyGo) {
  constexpr uintptr_t kMutators = 20000;
  const auto handles = std::make_unique<Handles>();
  for (uintptr_t count = 1; count <= kMutators; ++count) handles->add(count * kMutatorBytes, count);
  for (uintptr_t count = 1; count <= kMutators; ++count) {
    const uintptr_t found = handles->find(count * kMutatorBytes);
    ASSERT_TRUE(found == count || (found == 0 && count > 1000)) << count;
    handles->remove(count * kMutatorBytes);
  }
  handles->add(8, 7);
  EXPECT_EQ(handles->find(8), 7);
}

}  // namespace
}  // namespace gcpace::runtimes::mmtk
