# Shows when the middleware collects, through files in the folder MARKS. /garbage leaves 40 MiB, and a finalizer
# that waits until the client has its answer. /hold stays in flight until it is released, and /fail raises.
# No answer has a Content-Length, so none is complete before its last chunk.
require "fiddle"
require "gcpace/rack"

def mark_and_wait(mark, release)
  File.write("#{ENV.fetch('MARKS')}/#{mark}", "")
  sleep 0.01 until File.exist?("#{ENV.fetch('MARKS')}/#{release}")
end

# Ruby's own limits do not count this block. There are many objects, since the stack may keep a few alive.
def make_garbage(finalizer)
  GC.start
  50.times { ObjectSpace.define_finalizer(Object.new, finalizer) }
  Fiddle::Function.new(Fiddle::Handle::DEFAULT["malloc"], [Fiddle::TYPE_SIZE_T], Fiddle::TYPE_VOIDP).then do |malloc|
    400.times { malloc.call(100 << 10) }
  end
end

finalizer = proc { mark_and_wait("collecting", "answered") }

use GCPace::Rack
run(lambda do |env|
  case env["PATH_INFO"]
  when "/garbage" then make_garbage(finalizer)
  when "/hold" then mark_and_wait("holding", "released")
  when "/fail" then raise "on purpose"
  end
  [200, {}, [%({"pid": #{Process.pid}})]]
end)
