# From the top of the checkout: docker build -f deploy/Dockerfile -t fano:0.1.1 .
FROM rust:1.95-bookworm AS build
WORKDIR /src
COPY . .
RUN cargo build --release --locked -p fano

FROM debian:bookworm-slim
COPY --from=build /etc/ssl/certs/ca-certificates.crt /etc/ssl/certs/
RUN useradd --system --uid 10001 fano && install -d -o fano /var/lib/fano
COPY --from=build /src/target/release/fano /usr/local/bin/fano
USER 10001
ENV FANO_CATALOG=/var/lib/fano/catalog.sqlite FANO_LISTEN=0.0.0.0:50051 FANO_LOG_FORMAT=json
VOLUME /var/lib/fano
EXPOSE 50051
ENTRYPOINT ["fano"]
CMD ["serve"]
