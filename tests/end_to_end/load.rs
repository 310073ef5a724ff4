//! Sixty-four clients with a fixed number of mixed requests each.

use std::time::Duration;

use fano_core::{Layout, Rng};
use tonic::Code;

use crate::support::*;

const CLIENTS: u64 = 64;
const REQUESTS_A_WAVE: usize = 10;

fn enumerated(layout: &Layout) -> Vec<u32> {
    let n = layout.node_count();
    let mut least = vec![u32::MAX; n];
    for set in 1u32..1 << n {
        let held = layout.holders().iter().filter(|holders| holders.iter().any(|node| set >> node & 1 == 1)).count();
        least[set.count_ones() as usize - 1] = least[set.count_ones() as usize - 1].min(held as u32);
    }
    least
}

async fn client(
    mut codes: fano_proto::v1::code_service_client::CodeServiceClient<tonic::transport::Channel>,
    seed: u64,
) {
    let mut rng = Rng::new(seed);
    for _ in 0..REQUESTS_A_WAVE {
        match rng.below(10) {
            0 => assert_eq!(
                codes.analyze(spec_request("kronecker(grid(900), grid(900))", 600_000)).await.unwrap_err().code(),
                Code::InvalidArgument
            ),
            1 => {
                let abandoned = codes.analyze(request_for(&endless_layout(rng.word() % 8), 60_000));
                assert!(tokio::time::timeout(Duration::from_millis(30), abandoned).await.is_err());
            }
            kind => {
                let layout =
                    shuffled(&random_placement(9, 30, if kind < 6 { kind as u64 } else { rng.word() }), rng.word() % 3);
                let answer = codes.analyze(request_for(&layout, 600_000)).await.unwrap().into_inner();
                assert_eq!(exact_profile(&answer), enumerated(&layout));
                assert!(answer.file_sizes.iter().all(|size| union(&layout, &size.witness) == size.upper));
            }
        }
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn mixed_load_gives_right_answers_flat_memory_and_a_sound_catalog() {
    let lab = Lab::new();
    let server = lab.serve(&["--max-waiting", "200"]);
    let mut memory = Vec::new();
    for wave in 0..6 {
        let clients: tokio::task::JoinSet<()> =
            (0..CLIENTS).map(|index| client(server.codes(), wave * CLIENTS + index)).collect();
        // Another process writes to the same file meanwhile.
        lab.analyze(&[&format!("grid({})", wave + 2)]);
        clients.join_all().await;
        memory.extend(server.process.megabytes("VmRSS"));
    }
    // SQLite's page caches and the cache of answers are still filling, up to their fixed sizes.
    assert!(memory.is_empty() || memory[5] < memory[2] + 20.0, "{memory:?}");
    assert!(
        !server.process.log().contains("locked") && !server.process.log().contains("ERROR"),
        "{}",
        server.process.log()
    );
    assert!(lab.text(&["catalog", "verify"]).contains(" 0 problem(s), 0 not fully confirmed"));
}
