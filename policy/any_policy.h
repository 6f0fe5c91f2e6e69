// The table of policies, and one value that can hold any of them. Not thread-safe.
#pragma once

#include <array>
#include <memory>
#include <variant>

#include "policy/auto.h"
#include "policy/published/cpu.h"
#include "policy/published/generational.h"
#include "policy/published/incremental.h"
#include "policy/published/membalancer.h"
#include "policy/published/ruby.h"
#include "policy/simple.h"

namespace gcpace::policy {

template <typename... Policies>
class OneOf {
 public:
  static constexpr std::array kNames = {Policies::kName...};

  constexpr OneOf() : policy_(Off(Knobs{})) {}
  // An unknown name gives `off`.
  OneOf(std::string_view name, const Knobs& knobs) : OneOf() {
    // Not emplace(), whose temporary copy GCC takes to be uninitialised.
    ((name == Policies::kName
          ? void(std::construct_at(&policy_, std::in_place_type<Policies>, knobs))
          : void()),
     ...);
  }

  // The `limit` option's value where it was not given.
  static int64_t default_limit_bytes(std::string_view name) {
    return name == Auto::kName ? Auto::kDefaultLimitBytes : Knobs{}.limit_bytes;
  }

  [[nodiscard]] std::string_view name() const { return kNames[policy_.index()]; }
  [[nodiscard]] bool is_off() const { return std::holds_alternative<Off>(policy_); }

  void on_begin(const Knobs& knobs, Kind kind, const Observation& now) {
    visit(policy_, [&](auto& policy) {
      if constexpr (requires { policy.on_begin(knobs, kind, now); }) {
        policy.on_begin(knobs, kind, now);
      }
    });
  }
  void on_end(const Knobs& knobs, const Collection& done, const CollectorModel& model) {
    visit(policy_, [&](auto& policy) {
      if constexpr (requires { policy.on_end(knobs, done, model); }) {
        policy.on_end(knobs, done, model);
      } else if constexpr (requires { policy.on_end(knobs, done); }) {
        policy.on_end(knobs, done);
      }
    });
  }
  void on_heartbeat(const Knobs& knobs, const Observation& now) {
    visit(policy_, [&](auto& policy) {
      if constexpr (requires { policy.on_heartbeat(knobs, now); }) policy.on_heartbeat(knobs, now);
    });
  }
  [[nodiscard]] Plan plan(const Knobs& knobs, const Observation& now,
                          const CollectorModel& model) const {
    Plan plan;
    visit(policy_, [&](const auto& policy) {
      if constexpr (requires { policy.plan(knobs, now, model); }) {
        plan = policy.plan(knobs, now, model);
      } else {
        plan = policy.plan(knobs, now);
      }
    });
    return plan;
  }
  // The old-generation limit to report: the policy's own if it keeps one outside its plan.
  [[nodiscard]] int64_t old_limit_bytes(const Plan& plan) const {
    int64_t bytes = plan.old_limit_bytes;
    visit(policy_, [&](const auto& policy) {
      if constexpr (requires { policy.old_limit_bytes(); }) bytes = policy.old_limit_bytes();
    });
    return bytes;
  }
  // `overhead` is over the last TargetReach::kCollections majors.
  [[nodiscard]] Reach reach(const Knobs& knobs, std::optional<double> overhead) const {
    const Cpu* cpu = std::get_if<Cpu>(&policy_);
    return cpu != nullptr ? cpu->reach().judge(knobs, overhead) : Reach::kNotAimed;
  }

 private:
  // std::visit can throw, which would need the C++ runtime.
  template <typename Variant, typename Visitor>
  static void visit(Variant& variant, Visitor visitor) {
    const auto visit_if = [&](auto* policy) {
      if (policy != nullptr) visitor(*policy);
    };
    (visit_if(std::get_if<Policies>(&variant)), ...);
  }

  std::variant<Policies...> policy_;
};

// Stored journals name a policy by its place here, so a new one goes last.
using AnyPolicy = OneOf<Off, Auto, Ruby, Cpu, Incremental, MemBalancer, Generational, Fixed>;

}  // namespace gcpace::policy
