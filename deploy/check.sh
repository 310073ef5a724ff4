#!/usr/bin/env bash
# Checks this folder as far as can be done without a container engine. The argument is a fano binary.
set -euo pipefail
cd "$(dirname "$0")"
scratch=$(mktemp -d)
trap 'rm -r "$scratch"' EXIT

hadolint Dockerfile
check-jsonschema --builtin-schema vendor.compose-spec compose.yaml
kubernetes-validate --strict kubernetes.yaml

./package.sh "$scratch" "$1"
cd "$scratch"
mkdir tarball
tar -xzf fano-*.tar.gz -C tarball
dpkg-deb --extract fano_*.deb deb
for fano in tarball/bin/fano deb/usr/bin/fano; do
    $fano analyze 'projective-plane(q=2)' --catalog "$fano.sqlite" | grep 'Automorphisms 168'
done

grep -x 'ExecStart=fano serve' tarball/lib/systemd/system/fano.service
sed "s|/usr/bin/fano|$PWD/deb&|" deb/usr/lib/systemd/system/fano.service >fano.service
systemd-analyze verify ./fano.service
systemd-analyze security --offline=true --threshold=20 ./fano.service | tail -n 1
