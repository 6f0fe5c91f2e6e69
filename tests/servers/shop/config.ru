require "rails"
require "action_controller/railtie"
require "active_record/railtie"
require_relative "work"

ENV["DATABASE_URL"] = "sqlite3:#{Shop.database[:database]}?pool=#{Shop.database[:pool]}"

class ShopApplication < Rails::Application
  config.load_defaults 6.1
  config.root = Shop::FOLDER
  config.eager_load = config.cache_classes = true
  config.logger = Logger.new($stderr, level: :warn)
  config.log_level = :warn
  config.secret_key_base = SecureRandom.hex(64)
  routes.append { post "/:kind/:seed/:size" => "shop#work" }
end
Rails.application.initialize!

class ShopController < ActionController::API
  after_action { Shop.after_work }

  def work
    kind = params[:kind].presence_in(%w[list export upload quote]) or return head(:not_found)
    input = kind == "upload" ? request.raw_post : Integer(params[:size])
    render body: Shop.public_send(kind, Integer(params[:seed]), input)
  end
end

run Rails.application
