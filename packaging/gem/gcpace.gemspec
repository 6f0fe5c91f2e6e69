# This file ships in the gem, so that Bundler can use an unpacked copy. scripts/package writes about.txt.
version, summary, *licenses = File.readlines(File.join(__dir__, "about.txt"), chomp: true)

Gem::Specification.new do |spec|
  spec.name = "gcpace"
  spec.version = version
  spec.summary = summary
  spec.licenses = licenses
  spec.authors = ["gcpace maintainers"]
  spec.required_ruby_version = ">= 3.1"
  spec.files = Dir.glob("**/*", base: __dir__)
  spec.bindir = "exe"
  spec.executables = ["gcpace"]
  spec.metadata["rubygems_mfa_required"] = "true"
end
