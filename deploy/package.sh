#!/usr/bin/env bash
# Writes a tarball, and a .deb where dpkg-deb exists: package.sh [FOLDER [BINARY]].
# The folder is dist by default. Without a binary, it builds one for release.
set -euo pipefail
cd "$(dirname "$0")/.."
umask 022
out=${1:-dist} binary=${2:-${CARGO_TARGET_DIR:-target}/release/fano}
(($# > 1)) || cargo build --release --locked -p fano
version=$("$binary" --version | cut -d' ' -f2)
root=$(mktemp -d)
trap 'rm -r "$root"' EXIT
chmod 755 "$root"

install -D "$binary" "$root/usr/bin/fano"
install -Dm644 -t "$root/usr/lib/systemd/system" deploy/fano.service
install -Dm644 -t "$root/usr/share/doc/fano" README.md CONTRIBUTING.md LICENSE
install -Dm644 -t "$root/usr/share/doc/fano/docs" docs/*.md
install -Dm644 -t "$root/usr/share/doc/fano/docs/tutorials" docs/tutorials/*.md
install -Dm644 -t "$root/usr/share/fano/proto/fano/v1" proto/fano/v1/*.proto
"$binary" completions bash | install -Dm644 /dev/stdin "$root/usr/share/bash-completion/completions/fano"
"$binary" completions zsh | install -Dm644 /dev/stdin "$root/usr/share/zsh/vendor-completions/_fano"

mkdir -p "$out"
if command -v dpkg-deb >/dev/null; then
    install -Dm644 /dev/stdin "$root/DEBIAN/control" <<CONTROL
Package: fano
Version: $version
Architecture: $(dpkg --print-architecture)
Maintainer: The Fano developers
Depends: libc6 (>= $(getconf GNU_LIBC_VERSION | cut -d' ' -f2)), libgcc-s1
Section: math
Description: Build, analyse and place fractional repetition codes
CONTROL
    dpkg-deb -Zgzip --root-owner-group --build "$root" "$out"
fi
# The tarball may be unpacked in /usr/local or in /usr, and systemd looks for a bare name in both.
sed -i 's|^ExecStart=/usr/bin/fano|ExecStart=fano|' "$root/usr/lib/systemd/system/fano.service"
tar -czf "$out/fano-$version-$(uname -m).tar.gz" --owner=0 --group=0 -C "$root/usr" bin lib share
