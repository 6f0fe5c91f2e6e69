#!/bin/sh
exec gcpace run --quiet -- bundle exec puma "$@"
