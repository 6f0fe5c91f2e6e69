# A small shop's ordinary work, for the Rails application and the Sidekiq jobs. Sizes come from the
# caller. SHOP_FOLDER has its database, and SHOP_SUPPLIER is the port of a TLS server on loopback.
require "active_record"
require "csv"
require "digest"
require "fiddle"
require "net/http"
require "zlib"

class Product < ActiveRecord::Base; end

module Shop
  FOLDER = ENV.fetch("SHOP_FOLDER")
  PRODUCTS = 5000
  COLLECT_EVERY = Integer(ENV.fetch("COLLECT_EVERY", "0"))
  @served = 0

  module_function

  def database = { adapter: "sqlite3", database: "#{FOLDER}/shop.sqlite3", pool: 20 }

  def products(seed, count) = Product.where("id > ?", seed % (PRODUCTS - count)).limit(count)

  def list(seed, count) = products(seed, count).to_json

  def export(seed, count)
    Zlib.gzip(CSV.generate { |csv| products(seed, count).each { |row| csv << row.attributes.values } }, level: 1)
  end

  def upload(seed, data)
    { product: Product.find((seed % PRODUCTS) + 1).name, digest: Digest::SHA256.hexdigest(data),
      inline: [data].pack("m0").bytesize }.to_json
  end

  def quote(_seed, bytes)
    options = { use_ssl: true, ca_file: "#{FOLDER}/certificate.pem" }
    reply = Net::HTTP.start("127.0.0.1", ENV.fetch("SHOP_SUPPLIER"), nil, **options) { |http| http.get("/#{bytes}") }
    JSON.parse(reply.body).size.to_json
  end

  # The two remedies that people write by hand.
  def after_work
    @served += 1
    GC.start if COLLECT_EVERY.positive? && (@served % COLLECT_EVERY).zero?
  end

  def trim_each_second
    trim = Fiddle::Function.new(Fiddle.dlopen(nil)["malloc_trim"], [Fiddle::TYPE_SIZE_T], Fiddle::TYPE_INT)
    Thread.new { trim.call(0) while sleep(1) }
  end
end

Shop.trim_each_second if ENV["TRIM"]
