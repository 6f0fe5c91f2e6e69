#include "engine/knowledge/sharing.h"

namespace gcpace::engine {

using policy::real;

// Objects that the collector does not count share their pages with those that it does, so all
// memory outside the allocator may be copied.
void Sharing::on_fork(const Setup& setup, const policy::ResidentAccount& account,
                      double quiet_bytes) {
  quiet_bytes_ = quiet_bytes;
  heap_bytes_ = setup.heap_bytes;
  allocator_bytes_ = account.resident_bytes();
  copied_bytes_ = heap_bytes_ > 0 ? std::max(heap_bytes_, account.other_bytes()) : 0;
  freed_by_minors_bytes_ = 0;
  is_spared_ = false;
}

void Sharing::on(const ReadSharing& read, const policy::Observation& now) {
  read_ns_ = now.now_ns;
  readings_.earn(now.now_ns, policy::kWatchingShare);
  readings_.spend(std::max(real(read.cpu_ns), policy::kWatchingShare * real(policy::kMomentNs)));
  if (!read.bytes || !is_shared()) return;
  copied_bytes_ = std::min(*read.bytes, std::max(heap_bytes_, *read.bytes - allocator_bytes_));
}

void Sharing::on_end(const policy::Collection& done) {
  if (done.kind == Kind::kMinor) freed_by_minors_bytes_ += real(done.reclaimed_bytes());
  const bool is_partial = done.brief && done.before.brief_major == policy::BriefMajor::kPartial;
  if (done.kind == Kind::kMajor && !is_partial && !is_spared_) copied_bytes_ = 0;
}

void Sharing::follow(const Setup& setup, const policy::Observation& now) {
  readings_.earn(now.now_ns, policy::kWatchingShare);
  heap_bytes_ = std::min(heap_bytes_, setup.heap_bytes);
}

// Where nothing has been shown, the least yield is hoped for, of the growth and of what minors have
// freed, since each promotes some garbage. A partial major can look at those without copying.
bool Sharing::is_worth_copying(const policy::Observation& now, const policy::CollectorModel& model,
                               double quiet_bytes) const {
  quiet_bytes -= quiet_bytes_;
  if (is_spared_ && quiet_bytes > 0) return true;
  const double grown_bytes = model.unexamined_bytes(now);
  const double hoped_bytes =
      now.brief_major == policy::BriefMajor::kPartial
          ? 0
          : std::min(grown_bytes, policy::kLeastYield * (grown_bytes + freed_by_minors_bytes_));
  return !is_shared() || std::max({model.major_garbage_bytes(now), hoped_bytes, quiet_bytes}) >=
                             real(copied_bytes_);
}

}  // namespace gcpace::engine
