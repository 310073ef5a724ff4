//! Loads, pair sharing and the chance of loss, as SVG.

use fano_proto::v1 as pb;
use maud::html;

use crate::canvas::{BLUE, FAINT, INK, MUTED, ORANGE, canvas, short, ticks};
use crate::figures::{percent, significant};

const WIDTH: f64 = 520.0;
const MAX_BARS: usize = 130;
const MAX_LABELS: usize = 26;

fn tenths(value: f64) -> f64 {
    (value * 10.0).round() / 10.0
}

/// A bar for each node, or for each run of nodes with the fullest of them. `top` is the scale's end.
pub fn loads(nodes: &[pb::NodeLoad], top: f64) -> String {
    let left = 46.0;
    let ceiling = 34.0;
    let floor = 190.0;
    let runs: Vec<&[pb::NodeLoad]> = nodes.chunks(nodes.len().div_ceil(MAX_BARS).max(1)).collect();
    let step = (WIDTH - 8.0 - left) / runs.len().max(1) as f64;
    let gap = tenths((step * 0.12).min(6.0));
    let y = |load: f64| tenths(floor - (floor - ceiling) * load / top.max(1.0));
    let longest_name = nodes.iter().map(|node| short(&node.name).chars().count()).max().unwrap_or(1) as f64;
    let label_every = runs.len().div_ceil(MAX_LABELS).max(1);
    let is_turned = longest_name * 7.0 > step * label_every as f64;
    let content = html! {
        @for load in ticks(top) {
            line x1=(left) x2=(WIDTH - 8.0) y1=(y(load)) y2=(y(load)) stroke=(FAINT) {}
            text x=(left - 8.0) y=(y(load) + 4.0) text-anchor="end" { (load) }
        }
        @for (at, run) in runs.iter().enumerate() {
            @let node = run.iter().max_by_key(|node| node.chunks).unwrap_or(&run[0]);
            @let x = tenths(left + step * at as f64);
            @for (count, opacity) in [(node.chunks, "0.4"), (node.leaders, "1")] {
                rect x=(x + gap) y=(y(count.into())) width=(tenths(step - 2.0 * gap)) height=(tenths(floor - y(count.into()))) fill=(BLUE) opacity=(opacity) {
                    title { (short(&node.name)) ": " (node.chunks) " chunks, leads " (node.leaders) }
                }
            }
            line x1=(x) x2=(tenths(x + step)) y1=(y(node.fair_share)) y2=(y(node.fair_share)) stroke=(INK) stroke-width="2" {}
            @if at % label_every == 0 {
                @let place = format!("translate({} {}) rotate({})", tenths(x + step / 2.0 + if is_turned { 4.0 } else { 0.0 }), floor + if is_turned { 6.0 } else { 16.0 }, if is_turned { -90 } else { 0 });
                text transform=(place) text-anchor=(if is_turned { "end" } else { "middle" }) font-size="11" { (short(&run[0].name)) }
            }
        }
        rect x=(left) y="6" width="12" height="12" fill=(BLUE) opacity="0.4" {}
        text x=(left + 18.0) y="16" { "chunks" }
        rect x=(left + 80.0) y="6" width="12" height="12" fill=(BLUE) {}
        text x=(left + 98.0) y="16" { "leaders" }
        line x1=(left + 164.0) x2=(left + 182.0) y1="12" y2="12" stroke=(INK) stroke-width="2" {}
        text x=(left + 188.0) y="16" { "fair share" @if runs.len() < nodes.len() { "; a bar is the fullest of " (runs[0].len()) " nodes" } }
    };
    let height = floor + if is_turned { 12.0 + 6.5 * longest_name } else { 24.0 };
    canvas(WIDTH, height, "The chunks that each node holds and leads", content)
}

/// A cell for each pair of nodes. `top` gets the darkest colour.
pub fn sharing(map: &pb::SharingMap, nodes: &[pb::NodeLoad], top: f64) -> String {
    let side = map.side as usize;
    let cell = (360.0 / side.max(1) as f64).min(40.0).floor();
    let name = |row: usize| nodes.get(row * map.nodes_a_row as usize).map_or(String::new(), |node| short(&node.name));
    let left = 14.0 + 7.0 * (0..side).map(|row| name(row).chars().count()).max().unwrap_or(1) as f64;
    let end = 8.0 + cell * side as f64;
    let shade = |shared: f64| format!("{:.2}", (shared / top.max(f64::MIN_POSITIVE)).min(1.0));
    let has_numbers = cell >= 24.0 && map.nodes_a_row == 1;
    let content = html! {
        rect x=(left) y="8" width=(end - 8.0) height=(end - 8.0) fill="none" stroke=(FAINT) {}
        @for (at, &shared) in map.shared.iter().enumerate().filter(|(_, shared)| **shared > 0.0) {
            @let x = left + cell * (at % side) as f64;
            @let y = 8.0 + cell * (at / side) as f64;
            rect x=(x) y=(y) width=(cell) height=(cell) fill=(BLUE) opacity=(shade(shared)) shape-rendering="crispEdges" {}
            @if has_numbers {
                text x=(x + cell / 2.0) y=(y + cell / 2.0 + 4.0) text-anchor="middle" fill=(if shared > 0.8 * top { "#fff" } else { INK }) { (shared) }
            }
        }
        @for row in (0..side).step_by((14.0 / cell).ceil() as usize) {
            text x=(left - 6.0) y=(8.0 + cell * (row as f64 + 0.5) + 4.0) text-anchor="end" font-size="11" { (name(row)) }
        }
        text x=(left) y=(end + 23.0) { "0" }
        @for step in 1..=8 { rect x=(left + 14.0 * f64::from(step)) y=(end + 13.0) width="14" height="12" fill=(BLUE) opacity=(shade(top * f64::from(step) / 8.0)) {} }
        text x=(left + 132.0) y=(end + 23.0) {
            @if map.nodes_a_row == 1 { (top) " chunks shared" } @else { (significant(top)) " shared, in runs of " (map.nodes_a_row) " nodes" }
        }
    };
    canvas(left + end.max(320.0), end + 32.0, "The chunks that each pair of nodes shares", content)
}

/// A line for each audit, with its name. The last one is drawn in front.
pub fn loss_curve(audits: &[(&str, &pb::AuditResponse)]) -> String {
    let left = 76.0;
    let right = WIDTH - 14.0;
    let ceiling = 36.0;
    let floor = 250.0;
    let probability = |risk: &pb::Risk| risk.without_outer_code.unwrap_or_default().probability;
    let risks = || audits.iter().flat_map(|(_, audit)| &audit.risks);
    let most_failures = f64::from(risks().map(|risk| risk.failures).max().unwrap_or(1));
    let highest = risks().map(probability).fold(0.0, f64::max);
    // A round number above the highest chance, in four steps.
    let decade = 10f64.powf(highest.max(1e-12).log10().floor());
    let top = [1.0, 2.0, 4.0, 8.0, 10.0].map(|digit| digit * decade).into_iter().find(|&top| top >= highest);
    let top = top.filter(|_| highest > 0.0).unwrap_or(1.0).min(1.0);
    let x = |failures: f64| tenths(left + (right - left) * failures / most_failures);
    let y = |chance: f64| tenths(floor - (floor - ceiling) * chance / top);
    let content = html! {
        @for chance in (0..=4).map(|step| top * f64::from(step) / 4.0) {
            line x1=(left) x2=(right) y1=(y(chance)) y2=(y(chance)) stroke=(FAINT) {}
            text x=(left - 8.0) y=(y(chance) + 4.0) text-anchor="end" { (percent(chance)) }
        }
        @for failures in ticks(most_failures) { text x=(x(failures)) y=(floor + 18.0) text-anchor="middle" { (failures) } }
        text x=((left + right) / 2.0) y=(floor + 38.0) text-anchor="middle" fill=(MUTED) { "nodes that fail at once" }
        @for (at, (name, audit)) in audits.iter().enumerate() {
            @let (colour, dashes) = if at + 1 == audits.len() { (BLUE, "none") } else { (ORANGE, "6 4") };
            @let points: String = audit.risks.iter().map(|risk| format!("{},{} ", x(risk.failures.into()), y(probability(risk)))).collect();
            @let start = left + 110.0 * at as f64;
            polyline points=(points) fill="none" stroke=(colour) stroke-width="2" stroke-dasharray=(dashes) {}
            @for risk in &audit.risks { circle cx=(x(risk.failures.into())) cy=(y(probability(risk))) r="3" fill=(colour) {} }
            line x1=(start) x2=(start + 24.0) y1="12" y2="12" stroke=(colour) stroke-width="2" stroke-dasharray=(dashes) {}
            text x=(start + 30.0) y="16" { (name) }
        }
    };
    canvas(WIDTH, floor + 46.0, "The chance that random failures lose data", content)
}
