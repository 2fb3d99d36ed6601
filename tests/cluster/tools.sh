# Sourced by the steps that run a cluster under a scheduler.

lab=$(mktemp -d)

# Runs a command again and again until it succeeds, for at most a minute.
await() {
  local deadline=$((SECONDS + 60))
  until "$@" >/dev/null 2>&1; do
    [ "$SECONDS" -lt "$deadline" ] || { echo "gave up waiting for: $*" >&2; return 1; }
    sleep 0.1
  done
}

# Fails unless a jq expression holds for the run's summary.
expect() {
  jq --exit-status "$1" "$lab/results/summary.json" >/dev/null ||
    { echo "the summary does not satisfy: $1" >&2; return 1; }
}

short_run="--set workload.rate=200 --set workload.warmup=200 --set workload.requests=400"

expect_whole_short_run() {
  expect ".complete and .processes == $1 and .satisfied == 400 and .hit_ratio > 0"
}

# Builds $ICNLAB_IMAGE with no registry, on a base that holds only the binary's libraries.
build_image() {
  docker info >/dev/null || { echo "this step needs a running Docker engine" >&2; return 1; }
  ldd target/release/icnlab | grep -o '/[^ ]*' |
    tar --create --dereference --files-from - 2>/dev/null |
    docker import - "$ICNLAB_IMAGE-base" >/dev/null
  docker build --quiet --file deploy/Dockerfile --target prebuilt \
    --build-arg BASE="$ICNLAB_IMAGE-base" --tag "$ICNLAB_IMAGE" . >/dev/null
  target/release/icnlab credentials "$lab/credentials" >/dev/null
}

remove_image() {
  docker rmi "$ICNLAB_IMAGE" "$ICNLAB_IMAGE-base" >/dev/null 2>&1 || true
}

name=icnlab-ci-$$
export ICNLAB_DIR=$lab ICNLAB_IMAGE=$name ICNLAB_USER=$(id -u):$(id -g) RUST_LOG=info
