//! Logs with a fixed layout: Squid, the Common Log Format and the UMass YouTube trace.

use std::borrow::Cow;
use std::net::IpAddr;

use icnlab_core::base::units::MILLISECOND;
use jiff::fmt::strtime;

use super::record::{Record, read_logged_size};
use super::time::TimeReader;
use super::web::{self, Web, is_status};
use crate::text::number::is_number;
use crate::workload::TraceFormat;

/// The fields that `workload.only` can name, as the header of [`Entry::cells`].
pub const FIELDS: [&str; 5] = ["client", "site", "method", "url", "status"];
pub const WEB: Web = Web { method: 2, status: 4, query: None };

/// The fields of one line, still as text.
pub struct Entry<'a> {
    time: Time<'a>,
    client: &'a str,
    /// The site that was asked, in a log that several sites share.
    pub site: Option<&'a str>,
    content: &'a str,
    /// Whether Squid cut the query off the URL, as it does by default.
    pub is_cut: bool,
    bytes: Option<&'a str>,
    method: &'a str,
    status: &'a str,
}

enum Time<'a> {
    Seconds(&'a str),
    /// The time at which a request ended, and the milliseconds that it took.
    Ended(&'a str, u32),
    /// A date and time, as in `10/Oct/2000:13:55:36 -0700`.
    Calendar(&'a str),
}

/// The log format of most of `sample`, if it has one.
pub fn detect(sample: &[(u64, String)]) -> Option<TraceFormat> {
    let lines = || sample.iter().map(|(_, line)| line.trim()).filter(|line| !line.starts_with('#'));
    [TraceFormat::Squid, TraceFormat::Clf, TraceFormat::Umass].into_iter().find(|&format| {
        let fitting = lines().filter(|line| parse(format, line).is_ok()).count();
        fitting > 0 && fitting * 2 >= lines().count()
    })
}

pub fn parse(format: TraceFormat, line: &str) -> Result<Entry<'_>, &'static str> {
    match format {
        TraceFormat::Squid => {
            squid(line).ok_or("expected Squid's `time elapsed client code/status bytes method URL`")
        }
        TraceFormat::Umass => {
            umass(line).ok_or("expected the UMass trace's `time server client GETVIDEO video`")
        }
        _ => common(line)
            .ok_or("expected the Common Log Format's `client - - [time] \"request\" status bytes`"),
    }
}

fn words<const N: usize>(line: &str) -> Option<[&str; N]> {
    let mut words = line.split_ascii_whitespace();
    let first = std::array::from_fn(|_| words.next().unwrap_or_default());
    (!first.contains(&"")).then_some(first)
}

fn squid(line: &str) -> Option<Entry<'_>> {
    let [time, elapsed, client, result, bytes, method, url] = words(line)?;
    let (_, status) = result.split_once('/')?;
    (is_number(time) && is_status(status)).then_some(Entry {
        time: Time::Ended(time, elapsed.parse().unwrap_or(0)),
        client,
        site: None,
        content: url,
        is_cut: url.ends_with('?'),
        bytes: Some(bytes),
        method,
        status,
    })
}

fn umass(line: &str) -> Option<Entry<'_>> {
    let [time, _, client, request, video] = words(line)?;
    // `LLNWD` marks a request that went to the Limelight network.
    (is_number(time) && matches!(request, "GETVIDEO" | "LLNWD")).then_some(Entry {
        time: Time::Seconds(time),
        client,
        site: None,
        // Some ids have the start of the URL's next parameter after them.
        content: video.split('&').next().filter(|id| !id.is_empty())?,
        is_cut: false,
        bytes: None,
        method: request,
        status: "",
    })
}

/// The combined format adds fields at the end, so it reads the same way.
fn common(line: &str) -> Option<Entry<'_>> {
    let (who, rest) = line.split_once(" [")?;
    let (time, rest) = rest.split_once("] \"")?;
    // Old servers did not escape quotes, so the request ends at the quote before the status.
    let (request, status, bytes) = rest.match_indices("\" ").find_map(|(at, _)| {
        let [status, bytes] = words(&rest[at + 1..])?;
        is_status(status).then_some((&rest[..at], status, bytes))
    })?;
    let (site, client) = site_and_client(who)?;
    let url = web::url(request);
    let method = if request.contains(' ') { web::method(request) } else { "" };
    Some(Entry {
        time: Time::Calendar(time),
        client,
        site: site.filter(|_| url.starts_with('/')),
        content: url,
        // Squid adds its result code when it writes this format.
        is_cut: url.ends_with('?') && rest.contains(" TCP_"),
        bytes: Some(bytes),
        method,
        status,
    })
}

/// Reads `client ident user`. Apache's `vhost_combined` puts the site before them, a system log
/// puts more, and some hosts put the site in place of the ident, which is otherwise `-`.
fn site_and_client(who: &str) -> Option<(Option<&str>, &str)> {
    // Quotes hold the addresses that a proxy forwards for, of which the first is the client's.
    if let Some((forwarded, rest)) = who.strip_prefix('"').and_then(|who| who.split_once('"')) {
        let first = forwarded.split(',').next().filter(|first| first.parse::<IpAddr>().is_ok());
        let (site, proxy) = site_and_client(rest.trim_start_matches('"'))?;
        return Some((site, first.unwrap_or(proxy)));
    }
    let words: Vec<&str> = who.split_ascii_whitespace().collect();
    // A proxy may put the addresses that it forwards for at the start.
    let is_address =
        |word: &str| word == "-" || word.ends_with(',') || word.parse::<IpAddr>().is_ok();
    let (site, client) = match words[..] {
        [client, site, _] if site.contains('.') && !is_address(site) => (Some(site), client),
        [site, client, _, _] if !is_address(site) && client != "-" => (Some(site), client),
        [first, .., site, client, "-", _] if !is_address(first) => (
            [site, first].into_iter().find(|word| word.contains('.') && !word.ends_with(':')),
            client,
        ),
        _ => (None, *words.first()?),
    };
    Some((site, client))
}

/// Which of a log's optional fields the scenario uses.
#[derive(Clone, Copy)]
pub struct Used {
    pub time: bool,
    pub consumer: bool,
    pub size: bool,
}

impl<'a> Entry<'a> {
    pub fn cells(&self) -> [&'a str; 5] {
        [self.client, self.site.unwrap_or_default(), self.method, self.content, self.status]
    }

    pub fn record(
        &self,
        line: u64,
        used: Used,
        times: &mut TimeReader,
    ) -> Result<Record<'a>, String> {
        let time = used.time.then(|| match self.time {
            Time::Seconds(text) => times.read(text),
            Time::Ended(text, took) => {
                Ok(times.read(text)? - i128::from(took) * i128::from(MILLISECOND))
            }
            Time::Calendar(text) => strtime::parse("%d/%b/%Y:%H:%M:%S %z", text)
                .and_then(|time| time.to_timestamp())
                .map(|time| time.as_nanosecond())
                .map_err(|_| format!("the time `{text}` is not like 10/Oct/2000:13:55:36 -0700")),
        });
        let bytes = self.bytes.filter(|_| used.size);
        Ok(Record {
            line,
            time: time.transpose()?,
            consumer: used.consumer.then_some(self.client),
            content: match self.is_cut {
                // What was cut off is what told these contents apart. No URL has a space.
                true => Cow::Owned(format!("{} {line}", self.content)),
                false => web::content_name(self.site.unwrap_or_default(), self.content, ""),
            },
            producer: None,
            size: bytes.map(|text| read_logged_size(text, None)).transpose()?,
            count: 1,
        })
    }
}
