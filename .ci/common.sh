# Sourced by the scripts of this folder, from the root of the repository.

root=$PWD
target=$(realpath -m "${CARGO_TARGET_DIR:-target}")

# Each crate is built once and never debugged, so these would only cost time and disk.
export CARGO_INCREMENTAL=0 CARGO_PROFILE_DEV_DEBUG=false

scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

fail() {
  echo "$0: $*" >&2
  exit 1
}

# has_target TRIPLE: whether rustup has it. If not, Debian's toolchain builds its standard library from source.
has_target() {
  [[ -d $(rustc --print target-libdir --target "$1") ]]
}

# Passes the binary that .ci/dist has built on to the tests.
use_dist() {
  local binaries=("$target"/dist/*/countersign)
  export COUNTERSIGN_TEST_BINARY=${binaries[0]}
}

# Builds that binary first, unless the caller has passed one on.
need_dist() {
  [[ -z ${COUNTERSIGN_TEST_BINARY:-} ]] || return 0
  .ci/dist
  use_dist
}
