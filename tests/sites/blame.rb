# One line is at fault, beside one that allocates more and frees it at once.
# usage: blame.rb leak|append|garbage|strings|finalizers ROUNDS
require "ffi"
require "securerandom"
require "zlib"

module Native
  extend FFI::Library
  ffi_lib FFI::CURRENT_PROCESS
  attach_function :malloc, [:size_t], :pointer
  attach_function :free, [:pointer], :void
end

CHUNK = "x" * (256 << 10)
KEPT = [+""] # rubocop:disable Style/MutableConstant

def leak
  KEPT << SecureRandom.bytes(256 << 10) # At fault: leak.
end

def append
  KEPT[0] << CHUNK # At fault: append.
  KEPT.size
end

def garbage
  Zlib::Deflate.new << "text" # At fault: garbage.
end

def strings
  CHUNK * 2 # At fault: strings.
end

def finalizers
  FFI::AutoPointer.new(Native.malloc(512 << 10), Native.method(:free)) # At fault: finalizers.
end

Integer(ARGV[1]).times do
  (CHUNK * 4).clear
  send(ARGV[0])
end
puts KEPT.size
