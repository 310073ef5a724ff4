//! The checker alone: `cargo run --release -p fano-check --example check FILE`.

use std::io::Read;

fn main() -> Result<(), String> {
    let path = std::env::args().nth(1).ok_or("name a certificate")?;
    let mut text = Vec::new();
    let file = std::fs::File::open(path).map_err(|error| error.to_string())?;
    file.take(fano_check::MAX_BYTES as u64 + 1).read_to_end(&mut text).map_err(|error| error.to_string())?;
    let proved = fano_check::check(&text, &|| false).map_err(|rejection| rejection.to_string())?;
    println!("Sound, about its layout of {} nodes:", proved.layout.nodes().len());
    proved.claims.iter().for_each(|claim| println!("M({}) ≥ {}", claim.k, claim.at_least));
    Ok(())
}
