//! A browser can be made to send requests by any site that it visits.

use http::Method;
use http::header::{HOST, ORIGIN};

use super::caller::denied;
use super::headers::header;
use crate::Result;

/// `needs_local_name` is for a visitor who is let in only for being on this machine.
pub fn check(parts: &http::request::Parts, needs_local_name: bool) -> Result<()> {
    let host =
        parts.uri.authority().map(|authority| authority.as_str()).or(header(&parts.headers, HOST)).unwrap_or_default();
    let name = host
        .parse::<http::uri::Authority>()
        .map(|authority| authority.host().trim_matches(['[', ']']).to_owned())
        .unwrap_or_default();
    let is_local_name = name.eq_ignore_ascii_case("localhost") || name.parse::<std::net::IpAddr>().is_ok();
    // A site can point its own name at the loopback address.
    if needs_local_name && !is_local_name {
        return Err(denied("without tokens, pages are served only as localhost or by address"));
    }
    let is_cross_site = match header(&parts.headers, "sec-fetch-site") {
        Some(site) => !matches!(site, "same-origin" | "none"),
        None => header(&parts.headers, ORIGIN)
            .is_some_and(|origin| origin.split_once("://").map(|(_, from)| from) != Some(host)),
    };
    if is_cross_site && !matches!(parts.method, Method::GET | Method::HEAD) {
        Err(denied("forms from other sites are not accepted"))
    } else {
        Ok(())
    }
}
