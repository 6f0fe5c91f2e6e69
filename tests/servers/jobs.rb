# The work of config.ru, as a Sidekiq job that is called like the one in shop/jobs.rb.
require "rack"
require "sidekiq"

APPLICATION, = Rack::Builder.parse_file("#{__dir__}/config.ru")
Sidekiq.logger.level = Logger::WARN

if ENV["MIDDLEWARE"] == "sidekiq"
  require "gcpace/sidekiq"
  Sidekiq.configure_server { |config| config.server_middleware { |chain| chain.add GCPace::Sidekiq } }
end

class ShopJob
  include Sidekiq::Worker

  # The status goes to the list that the caller waits on.
  def perform(kind, _seed, _size, reply_list)
    status, = APPLICATION.call({ "PATH_INFO" => "/#{kind}" })
    Sidekiq.redis { |redis| redis.lpush(reply_list, status) }
  end
end
