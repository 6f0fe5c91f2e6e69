# Forked workers, each with threads, drop OpenSSL objects beside a heap loaded by their parent.
# usage: rb_workers.rb WORKERS NUMBERS_PER_WORKER
require "openssl"

live = Array.new(300_000) { |i| "row #{i}" }
big = OpenSSL::BN.new(1) << (8 * 256 * 1024)
pipes = Array.new(Integer(ARGV[0])) do
  reader, writer = IO.pipe
  fork do
    threads = Array.new(2) { Thread.new { (Integer(ARGV[1]) / 2).times.sum { |i| (big + i).num_bytes } } }
    writer.puts threads.sum(&:value)
  end
  writer.close
  reader
end
puts pipes.sum { |reader| Integer(reader.read) } + live.size
Process.waitall
