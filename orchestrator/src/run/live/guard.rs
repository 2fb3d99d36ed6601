//! Decides which requests get an answer.
//!
//! Any web page can make its visitor's browser call a loopback port. Such a call names the page
//! in `Origin`, or, if the page has pointed its own name at this machine, in `Host`.

use std::env::{self, VarError};
use std::net::{IpAddr, SocketAddr};

use axum::http::header::{AUTHORIZATION, HOST, ORIGIN};
use axum::http::{HeaderMap, HeaderName, StatusCode};

use crate::Error;

/// A status, and the reason for the user.
pub(super) type Refusal = (StatusCode, String);

pub(super) struct Guard {
    on_loopback: bool,
    /// Host names that mean this server, in lower case.
    names: Vec<String>,
    token: Option<String>,
}

impl Guard {
    pub fn new<'a>(
        bound: SocketAddr,
        names: impl Iterator<Item = &'a String>,
        token: Option<String>,
    ) -> Self {
        let names = names.map(|name| host_of(name)).chain(["localhost".into()]).collect();
        Self { on_loopback: is_loopback(bound), names, token }
    }

    pub fn needs_token(&self) -> bool {
        self.token.is_some()
    }

    /// Checks the `Host` and `Origin` of every request. Off loopback, the routes that Prometheus
    /// reads are open to the network anyway, so they accept any host name.
    pub fn admit(&self, headers: &HeaderMap, for_prometheus: bool) -> Result<(), Refusal> {
        let authority = text(headers, HOST);
        let host = host_of(authority);
        let is_own = host.parse::<IpAddr>().is_ok() || self.names.contains(&host);
        if !is_own && (self.on_loopback || !for_prometheus) {
            let cause = format!("unknown host name {host:?}: use an IP address, or --allow-host");
            return Err((StatusCode::FORBIDDEN, cause));
        }
        let origin = text(headers, ORIGIN).split_once("://").map(|(_, origin)| origin);
        if headers.contains_key(ORIGIN) && origin != Some(authority) {
            return Err((StatusCode::FORBIDDEN, "cross-origin requests are refused".into()));
        }
        Ok(())
    }

    /// Checks the token of a request that changes the run.
    pub fn authorize(&self, headers: &HeaderMap) -> Result<(), Refusal> {
        let given = text(headers, AUTHORIZATION).strip_prefix("Bearer ");
        let cause = match (&self.token, given) {
            (None, _) => return Ok(()),
            (Some(token), Some(given)) if equal_in_constant_time(token, given) => return Ok(()),
            (_, Some(_)) => "that is not this run's token",
            (_, None) => "this run takes orders only with its token",
        };
        Err((StatusCode::UNAUTHORIZED, cause.into()))
    }
}

pub(super) fn is_loopback(address: SocketAddr) -> bool {
    address.ip().to_canonical().is_loopback()
}

/// Reads the token in `ICNLAB_TOKEN`. An empty value counts as no token.
pub(super) fn token_from_environment() -> Result<Option<String>, Error> {
    match env::var("ICNLAB_TOKEN").as_deref().map(str::trim) {
        Err(VarError::NotPresent) | Ok("") => Ok(None),
        Ok(token) if token.bytes().all(|byte| byte.is_ascii_graphic()) => Ok(Some(token.into())),
        _ => Err(Error::input("ICNLAB_TOKEN may hold only ASCII letters, digits and punctuation")),
    }
}

pub(super) fn text(headers: &HeaderMap, name: HeaderName) -> &str {
    headers.get(name).and_then(|value| value.to_str().ok()).unwrap_or_default()
}

/// The host of `host:port`, without the brackets of an IPv6 address.
fn host_of(authority: &str) -> String {
    let host = match authority.strip_prefix('[') {
        Some(rest) => rest.split(']').next(),
        None => authority.split(':').next(),
    };
    host.unwrap_or_default().to_ascii_lowercase()
}

fn equal_in_constant_time(a: &str, b: &str) -> bool {
    let difference = a.bytes().zip(b.bytes()).fold(0, |sum, (a, b)| sum | (a ^ b));
    a.len() == b.len() && std::hint::black_box(difference) == 0
}
