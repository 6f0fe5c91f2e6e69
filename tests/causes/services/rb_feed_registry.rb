# Every parsed feed is noted in a constant, and never taken out.
require "nokogiri"

SEEN = {} # rubocop:disable Style/MutableConstant
xml = "<feed>#{Array.new(800) { |n| "<entry id='#{n}'><title>Entry #{n}</title></entry>" }.join}</feed>"
500.times do |number|
  SEEN[number] = Nokogiri::XML(xml)
  sleep 0.007
end
