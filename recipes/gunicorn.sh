#!/bin/sh
exec gcpace run --quiet -- gunicorn --workers 4 app:application "$@"
