//! The summary as a table for the terminal.

use std::fmt::{self, Display, Formatter};

use icnlab_core::base::text::printable;

use super::Summary;
use super::latency::Latency;
use super::summary::ApplicationSummary;
use crate::Clock;
use crate::base::events::Event;
use crate::base::warnings::{Code, Warning};
use crate::run::measurements::EventSummary;

/// Longer lists are cut short; `summary.json` has them whole.
const EVENTS_SHOWN: usize = 20;
const NODES_SHOWN: usize = 8;

fn figure(value: Option<f64>, decimals: usize) -> String {
    value.map_or("-".into(), |value| format!("{value:.decimals$}"))
}

fn row(
    f: &mut Formatter<'_>,
    name: &str,
    value: impl Display,
    remark: impl Display,
) -> fmt::Result {
    writeln!(f, "{}", format!("  {name:<18}{value:>12}   {remark}").trim_end())
}

fn latency_row(f: &mut Formatter<'_>, latency: &Latency) -> fmt::Result {
    let [p50, p95, p99] = [latency.p50, latency.p95, latency.p99].map(|ms| figure(ms, 1));
    row(f, "latency (ms)", figure(latency.mean, 2), format!("p50 {p50}, p95 {p95}, p99 {p99}"))
}

fn write_warning(f: &mut Formatter<'_>, indent: &str, warning: &Warning) -> fmt::Result {
    writeln!(f, "{indent}WARNING {}", printable(&warning.to_string()))
}

impl Display for Summary {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let Self { strategy, policy, seed, satisfied, failed, latency_ms: latency, .. } = self;
        let clock = match (self.clock, self.processes) {
            (Clock::Virtual, _) => "virtual clock".into(),
            (Clock::Wall, 1) => "wall clock".into(),
            (Clock::Wall, processes) => format!("wall clock, {processes} processes"),
        };
        let (topology, nodes) = (printable(&self.topology), self.nodes.len());
        writeln!(
            f,
            "{strategy} with {policy} on {topology} ({nodes} nodes), {clock}, seed {seed}\n"
        )?;
        let reasons = self.failures.by_reason().into_iter().filter(|&(_, count)| count > 0);
        let reasons: Vec<String> =
            reasons.map(|(reason, count)| format!("{count} {reason}")).collect();
        let reasons =
            if *failed > 0 { format!(" ({})", reasons.join(", ")) } else { String::new() };
        let open = match self.unfinished {
            0 => String::new(),
            count => format!("; {count} more were still open"),
        };
        let ends = format!("{satisfied} satisfied, {failed} failed{reasons}{open}");
        row(f, "requests", self.requests, ends)?;
        let served = if self.segments.is_some() {
            "objects served wholly by caches"
        } else {
            "requests served by a cache"
        };
        row(f, "hit ratio", figure(self.hit_ratio, 4), format!("share of {served}"))?;
        // With contents of one size, the two ratios are the same.
        let [by_request, by_byte] = [self.hit_ratio, self.byte_hit_ratio].map(|r| figure(r, 4));
        if by_byte != by_request {
            row(f, "byte hit ratio", by_byte, "share of requested bytes served by a cache")?;
        }
        row(f, "router hit ratio", figure(self.router_hit_ratio, 4), "hits over lookups")?;
        latency_row(f, latency)?;
        // Latency improves when the slow requests fail, so this one must not be missed.
        let (failures, others): (Vec<_>, Vec<_>) =
            self.warnings.iter().partition(|warning| warning.code == Code::ManyFailures);
        failures.iter().try_for_each(|warning| write_warning(f, "    ", warning))?;
        if let Some(segments) = &self.segments {
            let remark = format!("mean of the objects, which took {} segments", segments.requests);
            row(
                f,
                "goodput (Mbit/s)",
                figure(segments.goodput_bps.map(|bps| bps / 1e6), 2),
                remark,
            )?;
        }
        row(f, "hops", figure(self.hops_mean, 2), "Interest and Data together")?;
        row(f, "hop reduction", figure(self.hop_reduction, 4), "of the way to the producer")?;
        let unit = if self.segments.is_some() { "segment" } else { "request" };
        row(
            f,
            "server load",
            figure(self.server_load, 4),
            format!("producers' answers per {unit}"),
        )?;
        let churn =
            format!("{} insertions, {} evictions", self.cache.insertions, self.cache.evictions);
        row(
            f,
            "cached contents",
            self.cache.distinct,
            format!("in {} copies; {churn} while measuring", self.cache.copies),
        )?;
        row(f, "energy", figure(self.energy.per_request, 1), "per request")?;
        let traffic = format!("{} packets, {} dropped", self.traffic.packets, self.traffic.drops);
        row(f, "traffic (MB)", figure(Some(self.traffic.bytes as f64 / 1e6), 1), traffic)?;
        if self.failovers > 0 {
            row(f, "failovers", self.failovers, "Interests sent to another next hop")?;
        }
        if self.pit_drops > 0 {
            row(f, "PIT drops", self.pit_drops, "Interests that met a full PIT")?;
        }
        let overhead = &self.overhead;
        if overhead.state_bytes + overhead.control_messages > 0 {
            let control = format!(
                "{} control messages of {} bytes in all",
                overhead.control_messages, overhead.control_bytes
            );
            row(f, "state (kB)", figure(Some(overhead.state_bytes as f64 / 1e3), 1), control)?;
        }
        row(f, "EDP start (ms)", figure(self.edp.converged_ms, 0), "until every degree was right")?;
        if let Some(timing) = &self.timing {
            let remark = format!(
                "of the mean latency; a hop ran {} µs late at the median, over {:.1} s",
                timing.lateness_us.p50, timing.elapsed_s
            );
            let percent = timing.lateness_share.map(|share| 100.0 * share);
            row(f, "lateness (%)", figure(percent, 2), remark)?;
        }
        if !self.classes.is_empty() {
            writeln!(f, "\nclasses")?;
        }
        for (name, class) in &self.classes {
            let [hits, bytes] =
                [class.hit_ratio, class.byte_hit_ratio].map(|ratio| figure(ratio, 4));
            let (failed, latency) = (class.failed, figure(class.latency_ms.mean, 2));
            let remark = format!(
                "requests, {failed} failed; hit ratio {hits}, by bytes {bytes}; latency {latency} ms"
            );
            row(f, name, class.requests, remark)?;
        }
        self.applications.iter().try_for_each(|applications| applications.fmt(f))?;
        if !self.chaos.is_empty() {
            writeln!(f, "\nchaos")?;
            self.chaos.iter().take(EVENTS_SHOWN).try_for_each(|event| event.fmt(f))?;
        }
        if self.chaos.len() > EVENTS_SHOWN {
            let (all, unsettled) =
                (self.chaos.len(), self.chaos.iter().filter(|e| e.reconverged_ms.is_none()));
            writeln!(
                f,
                "  ... {all} events in all, after {} of which edge-degree did not reconverge",
                unsettled.count()
            )?;
        }
        if !self.expectations.is_empty() {
            writeln!(f, "\nexpectations")?;
        }
        for verdict in &self.expectations {
            let mark = verdict.word();
            writeln!(f, "  {mark:<9}{}", printable(&verdict.to_string()))?;
        }
        for warning in others {
            writeln!(f)?;
            write_warning(f, "", warning)?;
        }
        if !self.complete {
            writeln!(f, "\nINCOMPLETE: {}", printable(&self.incomplete.join("; ")))?;
        }
        Ok(())
    }
}

impl Summary {
    /// The warnings and the expectations that are not met, for programs.
    pub(crate) fn events(&self) -> impl Iterator<Item = Event> {
        let unmet = (self.expectations.iter().filter(|verdict| !verdict.met))
            .map(|verdict| Event::Unmet { message: printable(&verdict.to_string()) });
        self.warnings.iter().map(Event::from).chain(unmet)
    }
}

impl Display for ApplicationSummary {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let Self { satisfied, nacked, timed_out, abandoned, hits, .. } = self;
        writeln!(f, "\napplications")?;
        let ends = format!(
            "{satisfied} satisfied, {nacked} nacked, {timed_out} timed out, {abandoned} abandoned"
        );
        row(f, "requests", self.requests, ends)?;
        row(f, "hit ratio", figure(self.hit_ratio, 4), format!("{hits} served by a cache"))?;
        latency_row(f, &self.latency_ms)?;
        row(f, "data (MB)", figure(Some(self.bytes as f64 / 1e6), 1), "")
    }
}

impl Display for EventSummary {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let degree = |degree: Option<u8>| degree.map_or("down".into(), |degree| degree.to_string());
        let (at, title) = (self.at_ms / 1e3, printable(&self.title()));
        write!(f, "  {at:>7.2} s  {title}: {}", self.outcome())?;
        write!(f, "; {} EDP messages, {} requests failed", self.edp_messages, self.failed)?;
        match self.failed_warmup {
            0 => writeln!(f)?,
            more => writeln!(f, " (and {more} in the warm-up)")?,
        }
        if self.effect.idle {
            writeln!(f, "{:13}no effect: no request used what it changed", "")?;
        } else if let Some(share) = self.effect.served_share {
            let back = |time: Option<f64>| match time {
                None => "not seen to recover".into(),
                Some(0.0) => "not seen to worsen".into(),
                Some(time) => format!("back in {time:.0} ms"),
            };
            writeln!(
                f,
                "{:13}served: {:.1}% of {} requests; hit ratio {}, latency {}",
                "",
                // Rounding up would hide a few requests that were not served.
                (1e3 * share).floor() / 10.0,
                self.effect.requests,
                back(self.effect.hit_ratio_recovered_ms),
                back(self.effect.latency_recovered_ms)
            )?;
        }
        let moved = self.changes.iter().filter(|change| change.from != change.to);
        let moved = moved.map(|c| format!("{} {} -> {}", c.node, degree(c.from), degree(c.to)));
        write_nodes(f, "changed", moved.collect())?;
        let stale = (self.stale.iter())
            .map(|s| format!("{} {} (should be {})", s.node, degree(s.held), degree(s.expected)));
        write_nodes(f, "stale", stale.collect())
    }
}

fn write_nodes(f: &mut Formatter<'_>, label: &str, mut nodes: Vec<String>) -> fmt::Result {
    if nodes.len() > NODES_SHOWN {
        let more = format!("and {} more", nodes.len() - NODES_SHOWN);
        nodes.splice(NODES_SHOWN.., [more]);
    }
    if nodes.is_empty() {
        return Ok(());
    }
    writeln!(f, "{:13}{label}: {}", "", printable(&nodes.join(", ")))
}
