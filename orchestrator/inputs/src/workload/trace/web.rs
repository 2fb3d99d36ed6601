//! What makes a table a web log: an HTTP method and a status on each row.

use std::borrow::Cow;
use std::net::IpAddr;

use super::names;
use super::preview::Preview;
use crate::text::number::{is_digits, without_zero_fraction};
use crate::text::table::simplify;

const METHODS: [&str; 9] =
    ["GET", "HEAD", "POST", "PUT", "DELETE", "OPTIONS", "PATCH", "CONNECT", "TRACE"];

/// The columns that only a web log has.
#[derive(Clone, Copy)]
pub struct Web {
    /// This holds the method alone, or a whole request such as `GET /a HTTP/1.1`.
    pub method: usize,
    pub status: usize,
    pub query: Option<usize>,
}

impl Web {
    pub fn find(preview: &Preview) -> Option<Self> {
        let columns = || 0..preview.header.len();
        let is_method = |text: &str| METHODS.iter().any(|m| m.eq_ignore_ascii_case(method(text)));
        let is_code =
            |text| without_zero_fraction(text).parse().is_ok_and(|n| (100..600).contains(&n));
        let holds_status = |&column: &usize| {
            let name = simplify(&preview.header[column]);
            (name.contains("status") || names::STATUS.contains(&name.as_str()))
                && preview.holds(column, |text| is_status(without_zero_fraction(text)))
                && preview.values(column).any(is_code)
        };
        // Of `status` and `upstream_status`, the plainer is the one that the client got.
        let plainness = |&column: &usize| preview.header[column].len();
        // A column of log levels may hold `TRACE`.
        let is_unnamed = |&column: &usize| !simplify(&preview.header[column]).contains("method");
        Some(Self {
            status: columns().filter(holds_status).min_by_key(plainness)?,
            method: columns()
                .filter(|&c| preview.holds(c, is_method))
                .min_by_key(|c| (is_unnamed(c), plainness(c)))?,
            query: preview.called(names::QUERY).first().copied(),
        })
    }
}

/// The column of the site that was asked. In the Common Log Format, and so in tables that were made
/// from it, `host` is the client instead.
pub fn find_site(preview: &Preview, consumer: Option<usize>) -> Option<usize> {
    let is_client = |column: usize| {
        let has_address = || preview.values(column).any(|host| host.parse::<IpAddr>().is_ok());
        simplify(&preview.header[column]) == "host"
            && preview.called(names::WEB_CLIENT).is_empty()
            && (has_address() || !preview.called(names::BESIDE_CLIENT_HOST).is_empty())
    };
    let mut columns = preview.called(names::SITE).into_iter();
    columns.find(|&column| Some(column) != consumer && !is_client(column))
}

/// Servers log 0 or `-` for a request that they never answered.
pub fn is_status(word: &str) -> bool {
    (word.len() == 3 && is_digits(word)) || matches!(word, "0" | "-")
}

/// Whether the answer was the content, a part of it, or "not modified".
pub fn is_success(status: &str) -> bool {
    matches!(without_zero_fraction(status), "200" | "203" | "206" | "304")
}

/// The first word of a request such as `GET /a HTTP/1.1`.
pub fn method(request: &str) -> &str {
    request.split(' ').next().unwrap_or(request)
}

/// The URL in such a request.
pub fn url(request: &str) -> &str {
    let target = request.split_once(' ').map_or(request, |(_, target)| target);
    target.rsplit_once(" HTTP/").map_or(target, |(url, _)| url).trim()
}

/// Names a content by all that tells it apart. An empty `site` or `query`, or `-`, is none.
pub fn content_name<'a>(site: &str, url: &'a str, query: &str) -> Cow<'a, str> {
    let mut name = Cow::Borrowed(url);
    if !matches!(site, "" | "-") && url.starts_with('/') {
        // A site has the same contents over HTTP and HTTPS.
        name = (site.trim_end_matches(":80").trim_end_matches(":443").to_lowercase() + url).into();
    }
    if !matches!(query, "" | "-") && !url.contains('?') {
        name.to_mut().extend(["?", query.trim_start_matches('?')]);
    }
    name
}
