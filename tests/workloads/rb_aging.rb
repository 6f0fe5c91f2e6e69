# Garbage that dies old: OpenSSL numbers sit in a cache for long enough to be promoted.
# usage: rb_aging.rb NUMBERS
require "openssl"

live = Array.new(300_000) { |i| "row #{i}" }
big = OpenSSL::BN.new(1) << (8 * 256 * 1024)
cache = Array.new(300, big)
total = Integer(ARGV[0]).times.sum do |i|
  cache[i % cache.size] = big + i
  cache[(i * 7) % cache.size].num_bytes
end
puts total + live.size
