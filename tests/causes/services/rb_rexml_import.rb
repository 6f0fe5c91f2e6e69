# One large file is imported and dropped, and light work follows.
require "rexml/document"

def import
  rows = Array.new(60_000) { |n| "<row id='#{n}'><name>Row #{n}</name></row>" }
  REXML::Document.new("<rows>#{rows.join}</rows>").root.size
end

Thread.new { import }.join
100.times { |number| REXML::Text.normalize("a < #{number}") and sleep 0.05 }
