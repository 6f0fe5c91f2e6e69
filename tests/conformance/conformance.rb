require "openssl.so"

BIG = OpenSSL::BN.new(1) << (8 << 20)
def garbage = Integer(ARGV[1]).times { BIG + 1 }

mode, finalized, signalled = ARGV[0], 0, false
GC.disable if mode == "disabled"
100.times { ObjectSpace.define_finalizer(Object.new, proc { finalized += 1 }) }
trap("USR1") { signalled = true }
count = GC.count
Process.kill("USR1", Process.pid)
garbage
10.times { GC.start } if mode == "own"
abort "child" if mode == "fork" && !Process.wait2(fork { garbage })[1].success?
abort "collected" if mode == "disabled" && GC.count != count
abort "hooks" if mode == "hooks" && !(signalled && finalized > 50)
puts "ok"
