# shellcheck shell=bash
# Each step starts with this. It goes to the top of the repository, and can install tools on Debian or Ubuntu.
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/../.."

target="${CARGO_TARGET_DIR:-$PWD/target}"
export PATH="$target/tools/bin:$PWD/.venv/bin:$PWD/tests/browser/node_modules/.bin:$PATH"

install_packages() {
    local sudo=()
    ((EUID == 0)) || sudo=(sudo)
    "${sudo[@]}" apt-get update -q
    "${sudo[@]}" env DEBIAN_FRONTEND=noninteractive apt-get install -qy --no-install-recommends "$@"
}

# Each argument is PROGRAM:PACKAGE, or one word for both.
need() {
    local missing=()
    for tool in "$@"; do
        command -v "${tool%%:*}" >/dev/null || missing+=("${tool##*:}")
    done
    ((${#missing[@]} == 0)) || install_packages "${missing[@]}"
}

need_node_tools() {
    need npm
    [[ tests/browser/node_modules/.package-lock.json -nt tests/browser/package-lock.json ]] ||
        npm ci --prefix tests/browser --no-audit --no-fund
}

need_python_tools() {
    python3 -c 'import ensurepip' 2>/dev/null || install_packages python3-venv
    python3 -m venv .venv
    .venv/bin/pip install -q -r .ci/requirements.txt
}

# Unoptimised, since these tools take far longer to build than to run.
need_crate() {
    cargo install "$1" --version "$2" --locked --debug --quiet --root "$target/tools" \
        --config 'profile.dev.debug=false' --config 'profile.dev.package."*".opt-level=0'
}
