# Serves a request each millisecond beside a large live heap, and prints the longest gap between two
# and the 99.9th percentile, in ms. Each request drops a big number, or every fourth keeps one.
# usage: rb_stalls.rb garbage|kept REQUESTS LIVE_OBJECTS
require "openssl"

def clock = Process.clock_gettime(Process::CLOCK_MONOTONIC)

garbage = ARGV[0] == "garbage"
requests, objects = ARGV.drop(1).map(&:to_i)
live = Array.new(objects) { |id| [id] }
big = OpenSSL::BN.new(1) << (8 * 256 * 1024)
start = last = clock
gaps = Array.new(requests) do |i|
  sleep [start + (i / 1000.0) - clock, 0].max
  number = big + 1 if garbage || (i % 4).zero?
  live << number if number && !garbage
  earlier = last
  last = clock
  (last - earlier) * 1000
end
gaps.sort!
puts "#{gaps[-1]} #{gaps[-1 - (requests / 1000)]}"
