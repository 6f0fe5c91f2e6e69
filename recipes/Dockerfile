# gcpace alone. ADD unpacks the tarball, which you put beside this file.
FROM debian:12-slim AS gcpace
ADD gcpace-*-linux-x86_64.tar.gz /opt/

# Your image, as it is today.
FROM debian:12-slim AS app
RUN apt-get update && apt-get install -y --no-install-recommends puma && rm -rf /var/lib/apt/lists/*
WORKDIR /app
COPY app/ ./
USER nobody
CMD ["puma"]

# Your image with gcpace. ENTRYPOINT clears the CMD above, so that is repeated.
FROM app
COPY --from=gcpace /opt/gcpace /opt/gcpace
ENV PATH=/opt/gcpace/bin:$PATH
ENTRYPOINT ["gcpace", "run", "--quiet", "--"]
CMD ["puma"]
