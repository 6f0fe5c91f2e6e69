#include "journal/player.h"

namespace gcpace::journal {

std::optional<Player::Step> Player::play(std::span<const int64_t> words) {
  if (!differences_.decode(words)) return {};
  const auto tag = static_cast<size_t>(words[0]);
  const Fields& fields = differences_.last(tag);
  Step step;
  if (tag == kActionsTag) return step;
  if (tag == kStartTag) {
    step.start = start_from(fields);
    engine_ = {};
    events_ = 0;
    return step.start ? std::optional(step) : std::nullopt;
  }
  step.event = event_from(tag - kFirstEventTag, fields);
  const std::optional<engine::Actions> recorded = actions_from(differences_.last(kActionsTag));
  if (!step.event || !recorded) return {};
  step.recorded = *recorded;
  step.replayed = engine_.handle(*step.event);
  step.differs = fields_of(step.replayed) != differences_.last(kActionsTag);
  ++events_;
  return step;
}

}  // namespace gcpace::journal
