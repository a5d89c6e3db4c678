# From the project's root: docker build --file deploy/Dockerfile --tag riskstream:0.1.0 .
FROM rust:1-bookworm AS build
RUN apt-get update && apt-get install --yes --no-install-recommends cmake
WORKDIR /source
COPY . .
RUN cargo build --locked --release

FROM debian:bookworm-slim
RUN apt-get update && apt-get install --yes --no-install-recommends ca-certificates tzdata \
    && rm -rf /var/lib/apt/lists/* \
    && useradd --system --uid 10001 riskstream && install --directory --owner riskstream /desk
COPY --from=build /source/target/release/riskstream /usr/local/bin/
USER 10001
WORKDIR /desk
ENTRYPOINT ["riskstream"]
