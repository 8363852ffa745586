# Sourced by the scripts of this folder, from the root of the repository.

root=$PWD
target=$(realpath -m "${CARGO_TARGET_DIR:-target}")
# Outside the checkout, so that a new clone finds it. Nothing in it is made from today's crates.
cache=${XDG_CACHE_HOME:-$HOME/.cache}/countersign-ci
mapfile -t releases < <(awk '/^[0-9a-f]/ { print $1 }' .ci/releases)

# Each crate is built once, so incremental state would only cost time and disk.
export CARGO_INCREMENTAL=0

scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

fail() {
    echo "$0: $*" >&2
    exit 1
}

((${#releases[@]})) || fail ".ci/releases names no release"

# cached FUNCTION ARGUMENT: sets `entry` to the folder that `FUNCTION ARGUMENT FOLDER` fills. The
# function runs again only if its text, its argument, the compiler or .ci/unpack has changed.
cached() {
    entry=$cache/$1-$2-$({ declare -f "$1" && rustc -vV && cat "$root/.ci/unpack"; } | sha256sum | cut -c-12)
    [[ ! -d $entry ]] || return 0
    # Renamed when it is complete, so that an interrupted run leaves no entry.
    mkdir -p "$entry.$$"
    "$1" "$2" "$entry.$$"
    mv -T "$entry.$$" "$entry" || rm -r "$entry.$$"
}

# from_conda PROGRAM VERSION: puts the program on PATH, from conda-forge if need be. Fails without micromamba.
from_conda() {
    ! command -v "$1" >/dev/null || return 0
    [[ -x $target/$1/bin/$1 ]] ||
        { command -v micromamba >/dev/null && micromamba create --yes --quiet --prefix "$target/$1" --channel conda-forge "$1=$2"; } ||
        return 1
    PATH=$PATH:$target/$1/bin
}

# venv NAME REQUIREMENTS: installs them in the virtual environment target/NAME-venv.
venv() {
    [[ -x $target/$1-venv/bin/pip ]] || python3 -m venv "$target/$1-venv"
    "$target/$1-venv/bin/python" -m pip install --quiet --disable-pip-version-check --requirement "$2"
}

npm_ci() {
    npm ci --prefix "$1" --include=dev --ignore-scripts --no-audit --no-fund --loglevel error
}
