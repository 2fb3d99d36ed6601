#!/usr/bin/env bash
# Makes what a release ships, in dist/: a wheel and a binary that run on any Linux with glibc 2.28
# or later, and a source distribution. Needs Linux, Rust, GCC, and Python 3.10 or later.
set -euo pipefail
cd -P "$(dirname "$0")/.."

glibc=2.28
machine=$(uname -m)
platform=manylinux_${glibc/./_}
# A folder of its own, or this and `cargo build --release` would each undo the other's work.
work=$PWD/target/portable

[ -x "$work/venv/bin/pip" ] || python3 -m venv "$work/venv"
PATH=$work/venv/bin:$PATH
pip install --quiet --disable-pip-version-check \
  auditwheel==6.8.2 cargo-zigbuild==0.24.1 maturin==1.16.0 ziglang==0.17.1

# Zig compiles and links against an older glibc than the machine's. `cargo zigbuild` and
# `maturin --zig` would each name a linker of their own, and so compile everything twice.
# For -lgcc_s, Zig links an unwinder of its own. A shared library needs the real one: Python, as it
# exits, has glibc unwind a thread that is still in a plug-in, and two unwinders crash.
libgcc=$(cc -print-file-name=libgcc_s.so.1)
cat >"$work/cc" <<SCRIPT
#!/usr/bin/env bash
[[ " \$* " != *" -shared "* ]] || set -- "\${@/#-lgcc_s/$libgcc}"
exec cargo-zigbuild zig cc -- -fno-sanitize=all -target $machine-linux-gnu.$glibc "\$@"
SCRIPT
chmod +x "$work/cc"
export CC=$work/cc "CARGO_TARGET_${machine^^}_UNKNOWN_LINUX_GNU_LINKER=$work/cc"
export CARGO_TARGET_DIR=$work

# Naming the Python package gives the dependencies the features that the wheel needs.
cargo build --release --locked --bin icnlab --package icnlab --package icnlab-python \
  --features icnlab-python/extension
binary=$work/release/icnlab
version=$("$binary" --version | cut -d ' ' -f 2)

mkdir -p dist
rm -f dist/icnlab-*
maturin build --release --compatibility "$platform" --auditwheel check --out dist
maturin sdist --out dist
tar --create --gzip --owner 0 --group 0 --file "dist/icnlab-$version-linux-$machine.tar.gz" \
  LICENSE --directory "$work/release" icnlab

# Fails unless $1, the glibc that $2 needs, is a version and is old enough.
check_glibc() {
  [[ $1 =~ ^[0-9.]+$ ]] && printf '%s\n' "$1" "$glibc" | sort --version-sort --check=quiet && return
  echo "error: $2 should need glibc $glibc at most, but needs '$1'" >&2
  exit 1
}
needed=$(readelf --version-info "$binary" | grep -o 'GLIBC_[0-9.]\+' | sort --version-sort | tail -n 1)
check_glibc "${needed#GLIBC_}" "the binary"
# auditwheel names the oldest platform that the wheel's symbols and libraries allow.
needed=$(auditwheel show --json dist/icnlab-*.whl |
  python -c 'import json, sys; print(json.load(sys.stdin)["overall_tag"])')
check_glibc "$(sed -E 's/^manylinux_([0-9]+)_([0-9]+)_.*/\1.\2/' <<<"$needed")" "the wheel"

# The source distribution is checked without compiling it: Cargo must accept its manifests and its
# lock file, and it must hold each file that went into the binary.
unpacked=$work/icnlab-$version
rm -rf "$unpacked"
tar --extract --file "dist/icnlab-$version.tar.gz" --directory "$work"
cargo fetch --locked --quiet --manifest-path "$unpacked/python/Cargo.toml"
# shellcheck disable=SC2162 # Cargo escapes the spaces in these paths.
read -a sources <"$binary.d"
for source in "${sources[@]:1}"; do
  [ -e "$unpacked/${source#"$PWD"/}" ] ||
    { echo "error: the source distribution lacks $source" >&2; exit 1; }
done

ls -l dist
