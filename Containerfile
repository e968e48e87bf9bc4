# After release/build:  podman build --file Containerfile --tag blindsieve dist
# No step runs a program, so --platform linux/arm64 needs no emulator.

FROM scratch AS release
ARG TARGETARCH
ADD blindsieve-*-linux-${TARGETARCH}.tar.gz /

FROM gcr.io/distroless/static-debian12 AS certificates

# A base with a shell, in which --oauth-command and --identity-command run.
FROM docker.io/library/debian:12-slim
COPY --from=certificates /etc/ssl/certs/ca-certificates.crt /etc/ssl/certs/
COPY --from=release /blindsieve-*/bin/blindsieve /usr/local/bin/
COPY --from=release /blindsieve-*/share/doc/blindsieve/LICENSE-* /usr/local/share/doc/blindsieve/
USER 65532:65532
ENTRYPOINT ["blindsieve"]
