# Loads a catalogue, and then serves pages from it.
require "json"

CATALOG = Array.new(400) do |page|
  JSON.parse(JSON.generate(Array.new(1000) { |n| { id: n, name: "Product #{page} #{n}", tags: %w[new sale] } }))
end
600.times do |number|
  JSON.generate(CATALOG[number % 400].first(200))
  sleep 0.01
end
