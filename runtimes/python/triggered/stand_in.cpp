#include "runtimes/python/triggered/stand_in.h"

#include "platform/sync.h"

namespace gcpace::runtimes::cpython {
namespace {

// In the status of a PyThreadState, which follows three pointers, and from 3.13 a fourth word.
constexpr uint32_t kIsActive = 1U << 4;

}  // namespace

void StandIn::set_up(const Version& version) {
  if (version.is_before(12)) {
    platform::LoadedObject::containing(py.none).bind(holder_, "_PyThreadState_UncheckedGet");
  } else {
    const auto* words = static_cast<const uintptr_t*>(py.PyThreadState_Get());
    main_status_ = reinterpret_cast<const uint32_t*>(words + (version.is(12) ? 3 : 4));
  }
  is_open_ = is_gil_kept();
}

// Some hosts keep it while they sleep. To wait would ask them to hand it over, and a child that
// they fork meanwhile would wait for ever for the thread that had asked.
bool StandIn::is_gil_kept() const {
  const uint32_t* status = main_status_;
  return status != nullptr ? (__atomic_load_n(status, __ATOMIC_RELAXED) & kIsActive) != 0
                           : holder_ != nullptr && holder_() != nullptr;
}

bool StandIn::enter() {
  is_inside_ = true;
  if (!is_open_ || py.Py_IsInitialized() == 0 || is_gil_kept()) return is_inside_ = false;
  gil_state_ = py.PyGILState_Ensure();
  if (is_open_) return true;
  leave();
  return false;
}

void StandIn::leave() {
  py.PyGILState_Release(gil_state_);
  is_inside_ = false;
}

void StandIn::close() {
  is_open_ = false;
  if (!is_inside_) return;
  void* thread = py.PyEval_SaveThread();
  platform::wait_until([this] { return !is_inside_; }, pacer::kLongPatienceNs);
  py.PyEval_RestoreThread(thread);
}

void StandIn::before_fork() const {
  if (!is_inside_ || py.PyGILState_Check() != 0) return;
  platform::wait_until([this] { return !is_inside_; }, pacer::kLongPatienceNs);
}

}  // namespace gcpace::runtimes::cpython
