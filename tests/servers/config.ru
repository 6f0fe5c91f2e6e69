# /garbage checks a certificate with objects whose memory belongs to OpenSSL. /plain renders JSON.
require "json"
require "openssl"

key = OpenSSL::PKey::EC.generate("prime256v1")
cert = OpenSSL::X509::Certificate.new
cert.subject = cert.issuer = OpenSSL::X509::Name.parse("/CN=example")
cert.not_before = cert.not_after = Time.at(0)
cert.public_key = key
cert.add_extension(OpenSSL::X509::Extension.new("1.2.3.4", "x" * 200_000))
cert.sign(key, "SHA256")
der = cert.to_der

# What an application keeps, and so what a full collection has to mark.
rows = Array.new(100_000) { |i| { id: i, name: "row number #{i}" } }
collect_every = Integer(ENV.fetch("COLLECT_EVERY", "0"))
served = 0

if ENV["MIDDLEWARE"] == "rack"
  require "gcpace/rack"
  use GCPace::Rack
end

run(lambda do |env|
  case env["PATH_INFO"]
  when "/garbage" then OpenSSL::X509::Store.new.add_cert(OpenSSL::X509::Certificate.new(der))
  when "/slow"
    File.write(env["QUERY_STRING"], "")
    sleep 1
  end
  served += 1
  GC.start if collect_every.positive? && (served % collect_every).zero?
  body = JSON.generate({ pid: Process.pid, rows: rows[served % 1000 * 100, 100] })
  [200, { "Content-Length" => body.bytesize.to_s }, [body]]
end)
