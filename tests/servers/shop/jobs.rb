require "sidekiq"
require_relative "work"

ActiveRecord::Base.establish_connection(Shop.database)
Sidekiq.logger.level = Logger::WARN

class ShopJob
  include Sidekiq::Worker

  # The size of the result goes to the list that the caller waits on.
  def perform(kind, seed, size, reply_list)
    input = kind == "upload" ? File.binread("#{Shop::FOLDER}/upload", size) : size
    result = ActiveRecord::Base.connection_pool.with_connection { Shop.public_send(kind, seed, input) }
    Shop.after_work
    Sidekiq.redis { |redis| redis.lpush(reply_list, result.bytesize) }
  end
end
