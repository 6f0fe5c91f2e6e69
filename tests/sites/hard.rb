# What is hardest for a reader of Ruby's frames. It needs only the standard library.
# usage: hard.rb CASE
require "delegate"
require "fiddle"
require "securerandom"
require "zlib"

MIB = 1 << 20
KEPT = [] # rubocop:disable Style/MutableConstant
PACKED = Zlib.deflate("x" * MIB)
MALLOC = Fiddle::Function.new(Fiddle::Handle::DEFAULT["malloc"], [Fiddle::TYPE_SIZE_T], Fiddle::TYPE_UINTPTR_T)

# Zlib grows its output after it has released the GVL.
def threads
  Array.new(16) do
    Thread.new { 8.times { KEPT << Zlib.inflate(PACKED) } } # At fault: threads.
  end.each(&:join)
end

# Fiddle releases the GVL too. Unlike Zlib it then touches no object, which Ruby 3.1 would not survive here.
def allocate_in_new_code(name)
  Fiddle.free(eval("proc { MALLOC.call(MIB) }", binding, name).call) # rubocop:disable Style/EvalWithLocation
end

def compaction
  GC.auto_compact = true
  workers = Array.new(4) { Thread.new { 200.times { |round| allocate_in_new_code("made_#{round}.rb") } } }
  while workers.any?(&:alive?)
    GC.compact
    GC.start(immediate_sweep: false)
    Thread.pass
  end
  KEPT << ("x" * (200 * MIB)) # At fault: compaction.
end

def recursion
  source = 100.times.reduce(SecureRandom) { |inner, _| SimpleDelegator.new(inner) }
  100.times { KEPT << source.bytes(MIB) } # At fault: recursion.
end

def fibers
  100.times do
    chunks = Enumerator.new { |out| loop { out << ("x" * MIB) } } # At fault: fibers.
    KEPT << chunks.next
  end
end

def finalizers
  keep = proc { KEPT << ("x" * (MIB / 8)) } # At fault: finalizers.
  1000.times do |round|
    ObjectSpace.define_finalizer(Object.new, keep)
    GC.start if (round % 100).zero?
  end
end

def ractors
  Warning[:experimental] = false
  all = Array.new(4) do
    Ractor.new { Array.new(200) { "x" * (1 << 17) } } # At fault: ractors.
  end
  all.each { |ractor| KEPT << (ractor.respond_to?(:value) ? ractor.value : ractor.take) }
end

# The test runs this under YJIT too.
def hot
  20_000.times do |round|
    [round, "#{round} " * 100].to_s
    KEPT << ("x" * 5000) # At fault: hot.
  end
end

def forks
  3.times do
    Process.wait(fork { 100.times { KEPT << ("x" * MIB) } }) # At fault: forks.
  end
end

send(ARGV[0])
puts "done"
