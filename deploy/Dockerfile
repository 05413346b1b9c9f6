# Build from the repository's root: docker build --build-arg COMMIT=$(git rev-parse HEAD) -f deploy/Dockerfile .
FROM --platform=$BUILDPLATFORM golang:1.26.8-alpine AS build
WORKDIR /src
COPY go.mod go.sum ./
RUN go mod download
COPY . .
ARG TARGETOS TARGETARCH COMMIT
RUN CGO_ENABLED=0 GOOS=$TARGETOS GOARCH=$TARGETARCH go build -trimpath -ldflags="-s -w ${COMMIT:+-X main.commit=$COMMIT}" -o /out/cellspan ./cmd/cellspan \
    && mkdir -m 1777 /out/tmp /out/data

FROM scratch
COPY --from=build /etc/ssl/certs/ca-certificates.crt /etc/ssl/certs/
COPY --from=build /out/ /
USER 65532:65532
# The embedded NATS server, where it is used, keeps its streams under here.
WORKDIR /data
EXPOSE 8080
ENTRYPOINT ["/cellspan"]
CMD ["serve", "--http-listen", "0.0.0.0:8080"]
