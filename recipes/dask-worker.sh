#!/bin/sh
export MALLOC_MMAP_THRESHOLD_=33554432 MALLOC_TRIM_THRESHOLD_=67108864
exec gcpace run --quiet -- dask worker "$@"
