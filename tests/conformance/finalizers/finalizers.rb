require "openssl.so"

BIG = OpenSSL::BN.new(1) << (8 << 20)
MODE = ARGV[0]
$VERBOSE = nil # An error in a finalizer is a warning.
SEEN = Struct.new(:threads, :finalized, :inside).new({}, [], false)

def on_finalizing(&action) = 20.times { ObjectSpace.define_finalizer(Object.new, action) }

def garbage(mib)
  note_thread = proc { SEEN.threads[Thread.current] = true }
  mib.times { ObjectSpace.define_finalizer(BIG + 1, note_thread) }
end

def until_finalized(&action)
  on_finalizing { action.call if SEEN.finalized.push(true).size == 1 }
  200.times { BIG + 1 if SEEN.finalized.empty? }
  abort "no finalizer ran" if SEEN.finalized.empty?
end

# Makes no Ruby object and calls no Ruby allocator, so Ruby itself could not start a collection here.
def grow(numbers, bits)
  SEEN.inside = true
  index = 0
  while index < numbers.size
    numbers[index].lshift!(bits)
    index += 1
  end
  SEEN.inside = false
end

child = nil
case MODE
when "thread"
  idle = Thread.new { sleep }
  Thread.pass until idle.stop? # While it starts, it runs Ruby code like any other.
when "points"
  numbers = Array.new(64) { OpenSSL::BN.new(1) }
  grow(numbers, 0) # A first call makes caches.
  GC.start
  on_finalizing { SEEN.finalized << SEEN.inside }
  grow(numbers, 8 << 20)
when "raise" then until_finalized { raise "in a finalizer" }
when "exit" then Thread.new { until_finalized { Thread.exit } }.join
when "fork" then until_finalized { child = fork || 0 }
end
garbage(Integer(ARGV[1]))

exit if child&.zero?
abort "the child failed" if child && !Process.wait2(child)[1].success?
abort "a finalizer ran on another thread" if SEEN.threads.keys != [Thread.main]
abort "a finalizer ran where nothing was allocated" if MODE == "points" && SEEN.finalized.uniq != [false]
puts "ok"
