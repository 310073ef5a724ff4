//! What every page has around it.

use maud::{DOCTYPE, Markup, PreEscaped, html};

/// Served as `/style.css`.
pub const STYLE_SHEET: &str = include_str!("style.css");

/// The Fano plane.
fn logo() -> Markup {
    let points = [(14.0, 3.0), (2.5, 23.0), (25.5, 23.0), (8.25, 13.0), (19.75, 13.0), (14.0, 23.0), (14.0, 16.3)];
    html! {
        svg width="28" height="26" viewBox="0 0 28 26" aria-hidden="true" fill="#1a62d3" {
            g fill="none" stroke="#1a62d3" { path d="M14 3 2.5 23h23zV23M2.5 23l17.25-10M25.5 23 8.25 13" {} circle cx="14" cy="16.3" r="6.7" {} }
            @for (x, y) in points { circle cx=(x) cy=(y) r="2.1" {} }
        }
    }
}

fn document(title: &str, head: Markup, menu: Markup, content: Markup) -> String {
    let document = html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                meta name="viewport" content="width=device-width, initial-scale=1";
                title { (title) " · Fano" }
                link rel="icon" href="data:,";
                (head)
            }
            body {
                header { nav { (menu) } }
                main { (content) }
            }
        }
    };
    document.into_string()
}

/// `section` is the path of the menu entry to mark.
pub fn page(title: &str, section: &str, refresh_seconds: Option<u32>, content: Markup) -> String {
    let head = html! {
        @if let Some(seconds) = refresh_seconds { meta http-equiv="refresh" content=(seconds); }
        link rel="stylesheet" href="/style.css";
    };
    let menu = html! {
        a.brand href="/" { (logo()) span { "Fano" } }
        @for (path, name) in [("/", "Codes"), ("/analyze", "Analyse"), ("/placements", "Placements"), ("/atlas", "Atlas"), ("/sweeps", "Sweeps")] {
            a href=(path) aria-current=[(path == section).then_some("page")] { (name) }
        }
    };
    document(title, head, menu, content)
}

/// For a file: it has its styles within, and no links.
pub fn page_alone(title: &str, content: Markup) -> String {
    document(title, html! { style { (PreEscaped(STYLE_SHEET)) } }, html! { span.brand { (logo()) "Fano" } }, content)
}

pub fn error_page(title: &str, message: &str, needs_token: bool) -> String {
    let content = html! {
        h1 { (title) }
        p.alert.bad { (message) }
        @if needs_token { p { "Sign in with any user name, and a token as the password." } }
    };
    page(title, "", None, content)
}
