//! The names that a header gives its columns, and the units in them.

use icnlab_core::base::units::{Bytes, Nanos, SECOND};

use crate::TimeUnit;
use crate::text::table::simplify;

// The names that each field answers to, simplified. The first is its own and wins.
pub const TIME: &[&str] = &["time", "timestamp", "ts", "datetime", "times", "timestamps"];
pub const CONSUMER: &[&str] = &["consumer", "client", "clientid", "clientip", "user", "userid"];
#[rustfmt::skip]
pub const CONTENT: &[&str] = &[
    "content", "contentid", "contentname", "object", "objectid", "objid", "item", "itemid",
    "videoid", "key", "url", "uri", "lbn",
];
/// These name the content if none of those above does.
pub const OTHER_CONTENT: &[&str] = &["movieid", "movie", "requesturi", "requesturl"];
/// These name the content only if no other column could.
pub const VAGUE_CONTENT: &[&str] = &["id", "name"];
pub const PRODUCER: &[&str] = &["producer"];
pub const SIZE: &[&str] = &["size", "bytes", "objsize", "objectsize"];
pub const COUNT: &[&str] = &["count", "opcount", "requestcount", "requests", "hits", "frequency"];
/// These name the time if none of those above does, and if they hold times.
#[rustfmt::skip]
pub const OTHER_TIME: &[&str] = &[
    "optime", "arrivaltime", "eventtime", "unixtime", "timeiso8601", "timelocal",
    "edgestarttimestamp", "date",
];

// The names that web servers and CDNs give their fields, of which the earlier wins.
#[rustfmt::skip]
pub const WEB_CLIENT: &[&str] = &[
    "consumer", "client", "clientid", "clientip", "requestclientip", "cip", "remoteaddr",
    "remoteip", "requestremoteip", "remotehost", "ip",
];
pub const WEB_CONTENT: &[&str] =
    &["csuri", "csuristem", "clientrequesturi", "path", "requestpath", "request"];
pub const WEB_SIZE: &[&str] =
    &["bodybytessent", "bytessent", "scbytes", "responsesize", "edgeresponsebytes"];
#[rustfmt::skip]
pub const SITE: &[&str] = &[
    "site", "xhostheader", "cshost", "httphost", "requesthost", "clientrequesthost", "vhost",
    "host", "domain", "authority", "servername", "ssitename",
];
pub const BESIDE_CLIENT_HOST: &[&str] = &["logname", "ident", "rfc931", "authuser"];
pub const QUERY: &[&str] = &["csuriquery", "query", "querystring", "args"];
/// These may name the status, as may any name with `status` in it.
pub const STATUS: &[&str] = &["code", "httpcode", "response", "responsecode"];

/// A column's name, taken apart. `Object size (KB)` is `objectsize` in units of 1,000 bytes.
pub struct Name {
    pub stem: String,
    /// Nanoseconds for a time, and bytes for a size.
    pub unit: Option<u64>,
}

impl Name {
    pub fn new(name: &str) -> Self {
        let whole = simplify(name);
        let with_unit = |stems: &[&str], unit_called: fn(&str) -> Option<Option<u64>>| {
            stems.iter().find_map(|stem| {
                let unit = unit_called(whole.strip_prefix(stem)?)?;
                Some(Self { stem: stem.to_string(), unit })
            })
        };
        // A remark after a time or a size may be a unit that we do not know, so it must stay.
        let before_remark = simplify(name.split(['(', '[']).next().unwrap_or(name));
        let is_id =
            [CONSUMER, CONTENT, OTHER_CONTENT, PRODUCER].concat().contains(&before_remark.as_str());
        (with_unit(TIME, time_unit).or_else(|| with_unit(SIZE, size_unit)))
            .unwrap_or(Self { stem: if is_id { before_remark } else { whole.clone() }, unit: None })
    }

    pub fn is_among(&self, names: &[&str]) -> bool {
        names.contains(&self.stem.as_str())
    }
}

pub fn is_known(name: &str) -> bool {
    let name = Name::new(name);
    let all = [TIME, CONSUMER, CONTENT, OTHER_CONTENT, VAGUE_CONTENT, PRODUCER, SIZE];
    all.iter().any(|names| name.is_among(names))
}

/// The unit that `word` spells. It is `Some(None)` for a word that is known to be no unit.
fn time_unit(word: &str) -> Option<Option<Nanos>> {
    Some(Some(match word {
        "" | "utc" | "gmt" | "local" | "unix" | "epoch" | "s" | "sec" | "second" | "seconds" => {
            return Some(None);
        }
        "ms" | "msec" | "millis" | "millisecond" | "milliseconds" => TimeUnit::Ms.nanos(),
        "us" | "µs" | "μs" | "usec" | "microsecond" | "microseconds" => TimeUnit::Us.nanos(),
        "ns" | "nanosecond" | "nanoseconds" => TimeUnit::Ns.nanos(),
        "min" | "minutes" => 60 * SECOND,
        "h" | "hours" => 3_600 * SECOND,
        _ => return None,
    }))
}

fn size_unit(word: &str) -> Option<Option<u64>> {
    match word {
        "" | "b" | "byte" | "bytes" | "inbytes" => Some(None),
        _ if word.starts_with(char::is_alphabetic) => {
            format!("1{word}").parse().ok().map(|Bytes(bytes)| Some(bytes))
        }
        _ => None,
    }
}

/// The last word of a name, which is its unit in `arrival_ms` and `Length (KB)`.
fn last_word(name: &str) -> String {
    simplify(
        name.rsplit(|c: char| !c.is_alphanumeric()).find(|word| !word.is_empty()).unwrap_or(""),
    )
}

/// The nanoseconds in one unit of the times of a column called `name`, if the name says.
pub fn time_unit_in(name: &str) -> Option<Nanos> {
    let known = Some(Name::new(name)).filter(|name| name.is_among(TIME));
    known.map_or_else(|| time_unit(&last_word(name))?, |name| name.unit)
}

/// The bytes in one unit of the sizes of a column called `name`, if the name says.
pub fn size_unit_in(name: &str) -> Option<u64> {
    let known = Some(Name::new(name)).filter(|name| name.is_among(SIZE));
    known.map_or_else(|| size_unit(&last_word(name))?, |name| name.unit)
}
