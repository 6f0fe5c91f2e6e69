require_relative "in_flight"

module GCPace
  # Rack middleware that collects once a response has been sent, if no other request is in flight.
  # It does nothing on a server that does not say when that is.
  class Rack
    FINISHED = ->(*) { InFlight.leave }
    private_constant :FINISHED

    def initialize(app)
      @app = app
    end

    def call(env)
      callbacks = env["rack.response_finished"] || env["rack.after_reply"]
      if callbacks && GCPace.loaded?
        InFlight.enter
        callbacks << FINISHED
      end
      @app.call(env)
    end
  end
end
