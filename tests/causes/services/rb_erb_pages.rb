# Renders pages, and keeps nothing.
require "erb"
require "yaml"

page = ERB.new("<% items.each do |item| %><li><%= ERB::Util.h(item['name']) %></li><% end %>")
source = Array.new(40) { |n| { "name" => "Item <#{n}>", "price" => n } }.to_yaml
900.times do
  page.result_with_hash(items: YAML.safe_load(source))
  sleep 0.003
end
