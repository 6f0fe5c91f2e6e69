require_relative "../gcpace"

module GCPace
  # Counts the work that has begun and not ended. A collection stops every thread, so the process is
  # at a quiet point only when there is none.
  module InFlight
    @lock = Mutex.new
    @count = 0

    def self.enter
      @lock.synchronize { @count += 1 }
    end

    def self.leave
      GCPace.quiet_point if @lock.synchronize { @count -= 1 }.zero?
    end
  end

  private_constant :InFlight
end
