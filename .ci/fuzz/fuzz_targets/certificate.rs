//! Certificates, with their checksum mended so that the rules are reached. What is accepted must be true.
#![no_main]

use std::cell::Cell;

libfuzzer_sys::fuzz_target!(|text: &str| {
    let questions = Cell::new(0);
    let should_stop = || questions.replace(questions.get() + 1) > 20;
    fano_check::check(text.as_bytes(), &should_stop).ok();
    let body = text.rsplit_once("checksum").map_or(text, |parts| parts.0);
    let Ok(proved) = fano_check::check(fano_check::sealed(body.into()).as_bytes(), &should_stop) else { return };
    let (nodes, holders) = (proved.layout.nodes().len(), proved.layout.holders());
    if nodes > 12 || holders.len() > 200 {
        return;
    }
    for kept in 0u32..1 << nodes {
        let held = holders.iter().filter(|holders| holders.iter().any(|node| kept >> node & 1 == 1)).count() as u64;
        assert!(proved.claims.iter().all(|claim| claim.k != kept.count_ones() as usize || held >= claim.at_least));
    }
});
