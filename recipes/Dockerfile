# gcpace alone. ADD unpacks the tarball, which you put beside this file.
FROM debian:12-slim AS gcpace
ADD gcpace-*-linux-x86_64.tar.gz /opt/

# Your image, as it is today. This one's entry point loads jemalloc, as that of Rails does.
FROM debian:12-slim AS app
RUN apt-get update && apt-get install -y --no-install-recommends puma libjemalloc2 && rm -rf /var/lib/apt/lists/*
WORKDIR /app
COPY app/ ./
USER nobody
ENTRYPOINT ["bin/docker-entrypoint"]
CMD ["puma"]

# Your image with gcpace. Its entry point and command stay as they are.
FROM app
COPY --from=gcpace /opt/gcpace /opt/gcpace
ENV PATH=/opt/gcpace/bin:$PATH
# What your entry point preloads when LD_PRELOAD is unset. If that is nothing, leave nothing after the "=".
ARG ALLOCATOR=libjemalloc.so.2
ENV LD_PRELOAD=/opt/gcpace/lib/libgcpace.so.1:${LD_PRELOAD:-$ALLOCATOR}
