use std::time::Duration;

use base64::Engine;
use http::HeaderMap;
use http::header::AUTHORIZATION;

pub fn header(headers: &HeaderMap, name: impl http::header::AsHeaderName) -> Option<&str> {
    headers.get(name)?.to_str().ok()
}

/// From `Bearer SECRET`, or from a browser's sign-in with the secret as the password.
pub fn secret(headers: &HeaderMap) -> Option<String> {
    let (scheme, value) = header(headers, AUTHORIZATION)?.trim().split_once(' ')?;
    if !scheme.eq_ignore_ascii_case("basic") {
        return scheme.eq_ignore_ascii_case("bearer").then(|| value.trim().into());
    }
    let pair = String::from_utf8(base64::engine::general_purpose::STANDARD.decode(value.trim()).ok()?).ok()?;
    pair.split_once(':').map(|(user, password)| if password.is_empty() { user } else { password }.into())
}

pub fn deadline(headers: &HeaderMap) -> Option<tokio::time::Instant> {
    let text = header(headers, "grpc-timeout").filter(|text| (2..=9).contains(&text.len()))?;
    let (count, unit) = text.split_at(text.len() - 1);
    let nanos = [
        ("H", 3_600_000_000_000),
        ("M", 60_000_000_000),
        ("S", 1_000_000_000),
        ("m", 1_000_000),
        ("u", 1000),
        ("n", 1),
    ];
    let unit = Duration::from_nanos(nanos.iter().find(|entry| entry.0 == unit)?.1);
    tokio::time::Instant::now().checked_add(unit.checked_mul(count.parse().ok()?)?)
}
