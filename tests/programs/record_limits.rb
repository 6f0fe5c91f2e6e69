# Prints a line per collection: its kind, both counters before it, and both limits after it.
random = Random.new(1)
kept = []
lines = []
before, after = GC.stat, GC.stat
GC.start(full_mark: false)
GC.disable # So that every collection is one of ours, with known counters. GC.start still works.

120.times do |round|
  busy = round < 80
  kept.clear if round % 7 == 6
  kept << String.new(capacity: random.rand(busy ? 60 << 20 : 1 << 20)) if round % 4 != 3
  full = busy ? round % 25 == 24 : (round % 5).zero?
  GC.stat(before)
  GC.start(full_mark: full)
  GC.stat(after)
  kind = { nil => "minor", oldmalloc: "major" }.fetch(GC.latest_gc_info(:major_by), "other-major")
  lines << [kind, before[:malloc_increase_bytes], before[:oldmalloc_increase_bytes],
            after[:malloc_increase_bytes_limit], after[:oldmalloc_increase_bytes_limit]].join(" ")
end
puts lines
