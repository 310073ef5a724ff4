//! Lists of nodes, and what Ceph prints about a cluster.
#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    for node in fano_formats::read_nodes(bytes, None).unwrap_or_default() {
        assert!(node.weight.is_none_or(|weight| weight.is_finite() && weight >= 0.0));
    }
});
