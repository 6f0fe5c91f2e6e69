require_relative "in_flight"

module GCPace
  # Sidekiq server middleware that collects after a job, if no other is running.
  class Sidekiq
    def call(*)
      InFlight.enter
      yield
    ensure
      InFlight.leave
    end
  end
end
