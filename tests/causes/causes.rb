# Does each named thing so many times, all in turns. usage: causes.rb NAME=COUNT...
require "openssl"

BIG = OpenSSL::BN.new(1) << (8 << 20)
kept = []
actions = {
  "leak" => -> { kept << (BIG + 1) },
  "strings" => -> { kept << ("x" * (1 << 20)) },
  "garbage" => -> { BIG + 1 },
  "freed" => -> { "x" * (1 << 20) },
  "objects" => -> { 26_000.times { kept[0] = [kept[0]] } }
}
counts = ARGV.to_h { |word| word.split("=").then { |name, count| [name, Integer(count)] } }
GC.disable if counts.delete("disabled")
pieces = Array.new(32 * counts.delete("holes").to_i) { "x" * 32_768 }
pieces.each_with_index { |piece, index| piece.clear if index % 32 != 31 }
wait = counts.delete("wait").to_i
steps = counts.values.max.to_i
steps.times do |step|
  counts.each { |name, count| actions.fetch(name).call if step * count % steps < count }
end
(wait * 100).times do
  sleep 0.01
  ("x" * 100_000).clear
end
