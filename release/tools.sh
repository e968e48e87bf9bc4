# shellcheck shell=bash
# What the scripts that make and check a release share. They source this.

repository=$(git -C "$(dirname "${BASH_SOURCE[0]}")" rev-parse --show-toplevel)
cache=${XDG_CACHE_HOME:-$HOME/.cache}/blindsieve

fail() {
    echo "error: $*" >&2
    exit 1
}

# Runs the command $2... in the empty folder $1, unless that was done before.
once() (
    mkdir -p "$cache"
    exec 9>"$1.lock"
    flock 9
    [[ -e $1/.whole ]] && return
    echo "Fetching $1" >&2
    rm -rf "$1"
    mkdir "$1"
    cd "$1"
    "${@:2}" >&2
    touch .whole
)

# Puts zig, which links against an older glibc than this machine's, and the wheel tools on the path.
use_python_tools() {
    local tools
    tools=$cache/release-$(sha256sum <"$repository/release/requirements.txt" | cut -c-12)
    once "$tools" fetch_python_tools
    PATH=$tools/bin:$PATH
}

fetch_python_tools() {
    python3 -m venv .
    bin/pip install --quiet --no-compile -r "$repository/release/requirements.txt"
}

# Unpacks the release's archive for amd64 or arm64 into a folder of that name.
unpack_release() {
    [[ -e $repository/dist/SHA256SUMS ]] || fail "there is no release in dist/; run release/build"
    (cd "$repository/dist" && sha256sum --check --quiet SHA256SUMS)
    mkdir "$1"
    tar -xzf "$repository"/dist/blindsieve-*-linux-"$1".tar.gz -C "$1" --strip-components=1
}
