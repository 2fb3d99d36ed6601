# Sourced by the steps that need more than Rust.

# Installs the Debian packages that are missing, without starting their services.
need_packages() {
  dpkg -s "$@" >/dev/null 2>&1 && return
  local sudo=()
  [ "$(id -u)" = 0 ] || sudo=(sudo)
  "${sudo[@]}" apt-get update -qq
  "${sudo[@]}" env DEBIAN_FRONTEND=noninteractive RUNLEVEL=1 \
    apt-get install -y -qq --no-install-recommends "$@" >/dev/null
}

# Installs Python packages into target/venv, and puts that first on PATH.
need_python() {
  [ -x target/venv/bin/python ] || python3 -m venv target/venv
  PATH=$PWD/target/venv/bin:$PATH
  pip install --quiet --disable-pip-version-check "$@"
}

# Skips the step unless this folder of other tools' data, which is not ours to ship, is at hand.
need_shared() {
  [ -d "../shared/$1" ] && return
  echo "no shared/$1 beside the checkout" >>"${SKIP_REASON:-/dev/stderr}"
  exit 0
}
