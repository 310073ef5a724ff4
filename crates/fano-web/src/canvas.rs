//! What all pictures are drawn with.

use maud::{Markup, html};

pub const INK: &str = "#33415c";
pub const FAINT: &str = "#e3e7ee";
pub const MUTED: &str = "#697386";
pub const BLUE: &str = "#1f6feb";
pub const ORANGE: &str = "#d9730d";
pub const RED: &str = "#c62f3e";
pub const GREEN: &str = "#148a58";
const FONT: &str = "system-ui, sans-serif";

pub fn canvas(width: f64, height: f64, label: &str, content: Markup) -> String {
    let svg = html! {
        svg xmlns="http://www.w3.org/2000/svg" viewBox={"0 0 " (width) " " (height)} width=(width) height=(height) role="img" aria-label=(label) font-family=(FONT) font-size="12" fill=(MUTED) {
            rect width="100%" height="100%" fill="#fff" {}
            (content)
        }
    };
    svg.into_string()
}

/// Without what XML does not allow, or what would turn the text around it.
pub fn short(name: &str) -> String {
    let is_unfit = |c: char| {
        c.is_control()
            || matches!(c, '\u{fffe}' | '\u{ffff}' | '\u{061c}' | '\u{200e}' | '\u{200f}' | '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
    };
    name.chars().filter(|&c| !is_unfit(c)).take(12).collect()
}

/// About six round numbers from 0 to `top`.
pub fn ticks(top: f64) -> impl Iterator<Item = f64> {
    let steps = (0..8).flat_map(|exponent| [1.0, 2.0, 5.0].map(|digit| digit * 10f64.powi(exponent)));
    let step = steps.into_iter().find(|step| top / step <= 8.0).unwrap_or(top);
    (0..=(top / step) as usize).map(move |index| index as f64 * step)
}
