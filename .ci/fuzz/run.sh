#!/usr/bin/env bash
# Fuzzes each parser for so many seconds (default 60). It needs cargo-fuzz and a C++ compiler.
# Put sample files into corpus/NAME first: they take it much deeper.
set -uo pipefail
cd "$(dirname "$0")" || exit
seconds=${1:-60} status=0

fuzz() {
    mkdir -p "corpus/$2"
    cargo fuzz run --fuzz-dir . --sanitizer none --codegen-units 16 "$1" "corpus/$2" -- \
        -max_total_time="$seconds" -max_len=4096 -timeout=10 || status=1
}

for target in spec node_list export certificate layout_file packed_file; do
    fuzz $target $target
done
for format in blocks compact csv matrix mtx alist json gap extrep edges dimacs graph6 sparse6 dreadnaut letters \
    hadamard latin ceph kafka 3fs placement; do
    FANO_FUZZ_FORMAT=$format fuzz layout_file $format
done
exit $status
