AllCops:
  TargetRubyVersion: 3.1
  NewCops: enable
  SuggestExtensions: false

# A frozen literal is not allocated, and what these programs allocate is what is measured.
Style/FrozenStringLiteralComment:
  Enabled: false
Style/StringLiterals:
  EnforcedStyle: double_quotes
# Short scripts, each described by its first comment.
Style/Documentation:
  Enabled: false
Style/ParallelAssignment:
  Enabled: false
