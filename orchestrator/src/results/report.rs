//! The report on a single run.

use std::collections::HashSet;

use icnlab_core::base::units::millis;
use icnlab_plots::chart::{Axis, Chart, Kind, Point, Series};
use icnlab_plots::number::{fixed, rounded};
use icnlab_plots::page::{Figure, Page};
use icnlab_plots::table::Table;
use icnlab_plots::{network, timeline};

use super::labels;
use crate::results::{SeriesRow, Summary};
use crate::run::measurements::{EventSummary, ratio};
use crate::{Clock, Results};

const PAGE: &str = "report.html";
const TOPOLOGY: &str = "topology.svg";
const HIT_RATIO: &str = "hit-ratio.svg";
const LATENCY: &str = "latency.svg";
const UNSERVED: &str = "unserved.svg";
const DISTRIBUTION: &str = "latency-distribution.svg";
const WRONG_DEGREES: &str = "wrong-degrees.svg";
const RECONVERGENCE: &str = "reconvergence.svg";

/// Every file that a run's report may have.
pub(crate) const FILES: [&str; 8] =
    [PAGE, TOPOLOGY, HIT_RATIO, LATENCY, UNSERVED, DISTRIBUTION, WRONG_DEGREES, RECONVERGENCE];

// What the report shows at most. The other result files have everything.
pub(crate) const MOST_NODES: usize = 20_000;
const MOST_POINTS: usize = 500;
const MOST_EVENTS: usize = 200;
const MOST_DRAWN_EVENTS: usize = 10;
const MOST_TIMELINE_ROWS: usize = 16;

/// The page and its figures, by file name. `scenario` is the text of the resolved scenario.
pub(crate) fn files(results: &Results, scenario: &str) -> Vec<(&'static str, Vec<u8>)> {
    let summary = &results.summary;
    let (strategy, policy) = (labels::plugin(&summary.strategy), labels::plugin(&summary.policy));
    let mut page = Page::new(&format!("{strategy} with {policy} on {}", summary.topology));
    describe(&mut page, summary);

    if !summary.expectations.is_empty() {
        page.heading("Expectations");
        let mut table = Table::new(["Expectation", "Verdict", "Measured"]);
        table.rows.extend(summary.expectations.iter().map(|verdict| {
            let word = verdict.word();
            vec![verdict.title(), word.into(), verdict.measured()]
        }));
        page.table(&table);
    }

    let traffic = traffic_figures(results);
    page.heading("Hits and latency");
    page.figures(&traffic);

    let chaos = chaos_figures(results);
    if !summary.chaos.is_empty() {
        page.heading("Chaos");
        page.table(&event_table(&summary.chaos));
        page.figures(&chaos);
    }

    page.heading("Topology");
    let topology = Vec::from_iter(topology_figure(results));
    if topology.is_empty() {
        page.paragraph(&format!("A network of over {MOST_NODES} nodes is not drawn."));
    }
    page.figures(&topology);
    page.listing("The scenario", scenario);

    let figures = [traffic, chaos, topology].into_iter().flatten();
    let figures = figures.filter_map(|figure| {
        Some((FILES.into_iter().find(|&file| file == figure.file)?, figure.svg.into_bytes()))
    });
    figures.chain([(PAGE, page.finish().into_bytes())]).collect()
}

fn describe(page: &mut Page, summary: &Summary) {
    let clock = if summary.clock == Clock::Virtual { "virtual" } else { "wall" };
    page.paragraph(&format!(
        "One run on the {clock} clock, with the seed {}, by icnlab {}. The table leaves \
         out the warm-up.",
        summary.seed, summary.version
    ));
    if !summary.complete {
        page.warning(&format!("The run is incomplete: {}.", summary.incomplete.join("; ")));
    }
    summary.warnings.iter().for_each(|warning| page.warning(&warning.to_string()));
    let figure = |value: Option<f64>| value.map_or("-".into(), rounded);
    let cells = [
        ("workload.requests", fixed(summary.requests as f64, 0)),
        ("failed", fixed(summary.failed as f64, 0)),
        ("hit_ratio", figure(summary.hit_ratio)),
        ("latency_ms.mean", figure(summary.latency_ms.mean)),
        ("latency_ms.p95", figure(summary.latency_ms.p95)),
        ("hops_mean", figure(summary.hops_mean)),
        ("energy.per_request", figure(summary.energy.per_request)),
    ];
    let (header, row) =
        cells.into_iter().map(|(name, cell)| (labels::quantity(name), cell)).unzip();
    page.table(&Table { header, rows: vec![row] });
}

fn figure(file: &str, caption: &str, chart: &Chart) -> Option<Figure> {
    (!chart.is_empty()).then(|| Figure {
        file: file.into(),
        caption: caption.into(),
        svg: chart.svg(),
    })
}

/// `value` sums up a few neighbouring rows of the time series.
fn points(results: &Results, value: impl Fn(&[SeriesRow]) -> Option<f64>) -> Vec<Point> {
    let stretches = results.series.chunks(results.series.len().div_ceil(MOST_POINTS).max(1));
    stretches.filter_map(|rows| Some(Point::exact(rows.last()?.time_s, value(rows)?))).collect()
}

/// `of_row` gives a row's mean, and how many requests that is the mean of.
fn means(
    results: &Results,
    name: &str,
    of_row: impl Fn(&SeriesRow) -> (Option<f64>, u64),
) -> Series {
    let mean = |rows: &[SeriesRow]| {
        let parts = || rows.iter().map(&of_row).filter_map(|(mean, count)| Some((mean?, count)));
        let sum = parts().map(|(mean, count)| mean * count as f64).sum();
        ratio(sum, parts().map(|(_, count)| count).sum())
    };
    Series { name: name.into(), points: points(results, mean) }
}

fn over_time(results: &Results, x: &str, y: &str, series: Vec<Series>) -> Chart {
    let mut chart = Chart::new(Kind::Curve, Axis::linear(x), Axis::linear(y), series);
    let events = results.summary.chaos.iter().take(MOST_DRAWN_EVENTS).enumerate();
    chart.marks.extend(events.map(|(index, event)| (event.at_ms / 1e3, format!("#{}", index + 1))));
    chart
}

fn traffic_figures(results: &Results) -> Vec<Figure> {
    let end = results.series.iter().rfind(|row| row.begun > 0).map_or(0.0, |row| row.time_s);
    let warm = results.series.iter().take_while(|row| row.measured == 0).last();
    let timed = |y: &str, series| {
        let mut chart = over_time(results, "When the requests began (s)", y, series);
        chart.marks.retain(|mark| mark.0 <= end);
        chart.marks.extend(
            warm.filter(|row| row.requests > 0).map(|row| (row.time_s, "measuring".into())),
        );
        chart.marks.sort_by(|a, b| a.0.total_cmp(&b.0));
        chart
    };
    let percentiles = results.summary.latency_ms.percentiles.iter().zip(0..100);
    let percentiles = percentiles.map(|(&ms, percent)| Point::exact(ms, f64::from(percent)));
    let series = vec![Series { name: String::new(), points: percentiles.collect() }];
    let [x, y] = ["Latency (ms)", "Requests answered by then (%)"].map(Axis::linear);
    let distribution = Chart::new(Kind::Curve, x, y, series);
    let hits = vec![means(results, "", SeriesRow::hits_of_begun)];
    let hits = timed(&labels::quantity("hit_ratio"), hits);

    let is_any = |share: fn(&SeriesRow) -> Option<f64>| {
        results.series.iter().any(|row| share(row) > Some(0.0))
    };
    let [any_failed, any_waited] =
        [is_any(|row| row.begun_failed_share), is_any(|row| row.begun_waiting_share)];
    let mut latency = vec![means(results, "", SeriesRow::latency_of_begun)];
    if any_failed {
        // Otherwise an outage in which only the nearest caches answer has the lowest latency.
        let patience = millis(results.model.network.interest.patience());
        let wait = |row: &SeriesRow| {
            let answered = row.begun_latency_ms.unwrap_or(0.0);
            let wait = |failed: f64| failed * patience + (1.0 - failed) * answered;
            (row.begun_failed_share.map(wait), row.begun)
        };
        latency[0].name = "Satisfied requests".into();
        latency.insert(0, means(results, &format!("All, a failure as {patience} ms"), wait));
    }
    let latency = timed(&labels::quantity("latency_ms.mean"), latency);
    let unserved = vec![
        means(results, "Failed", |row| (row.begun_failed_share, row.begun)),
        means(results, "Still waiting after a timeout", |row| (row.begun_waiting_share, row.begun)),
    ];
    let unserved = timed("Share of requests", unserved);
    let figures = [
        figure(HIT_RATIO, "The hit ratio, warm-up included. A failure is a miss.", &hits),
        figure(LATENCY, "The mean latency, warm-up included.", &latency),
        figure(UNSERVED, "A request that waits may fail later, and so count twice.", &unserved)
            .filter(|_| any_failed || any_waited),
        figure(
            DISTRIBUTION,
            "The latency of the measured requests, up to the 99th percentile.",
            &distribution,
        ),
    ];
    figures.into_iter().flatten().collect()
}

fn event_table(events: &[EventSummary]) -> Table {
    let mut table = Table::new([
        "#",
        "Time (s)",
        "Event",
        "Outcome of EDP",
        "EDP messages",
        "Failed requests",
        "Served (share)",
        "Hit ratio back (ms)",
        "Latency back (ms)",
    ]);
    let figure = |value: Option<f64>, decimals| value.map_or("-".into(), |v| fixed(v, decimals));
    for (index, event) in events.iter().enumerate().take(MOST_EVENTS) {
        table.rows.push(vec![
            (index + 1).to_string(),
            fixed(event.at_ms / 1e3, 2),
            event.title(),
            event.outcome(),
            event.edp_messages.to_string(),
            (event.failed + event.failed_warmup).to_string(),
            figure(event.effect.served_share, 4),
            figure(event.effect.hit_ratio_recovered_ms, 0),
            figure(event.effect.latency_recovered_ms, 0),
        ]);
    }
    if events.len() > MOST_EVENTS {
        let more = format!("summary.json has all {} events", events.len());
        table.rows.push(vec!["…".into(), String::new(), more]);
    }
    table
}

fn chaos_figures(results: &Results) -> Vec<Figure> {
    let events = results.summary.chaos.iter().enumerate();
    let drawn = events.filter(|(_, event)| !(event.changes.is_empty() && event.stale.is_empty()));
    let drawn: Vec<timeline::Event> =
        drawn.take(MOST_DRAWN_EVENTS).map(|(index, event)| timeline_of(index, event)).collect();
    let mut figures = Vec::new();
    if !drawn.is_empty() {
        let caption = "Each circle is the edge-degree that a node took at that moment, and × a node \
                       that went down. From the dashed line on, every degree is right.";
        let svg = timeline::draw(&drawn);
        figures.push(Figure { file: RECONVERGENCE.into(), caption: caption.into(), svg });
    }
    if !results.summary.chaos.is_empty() && results.series.iter().any(|row| row.wrong_degrees > 0) {
        let most =
            |rows: &[SeriesRow]| rows.iter().map(|row| row.wrong_degrees as f64).reduce(f64::max);
        let series = vec![Series { name: String::new(), points: points(results, most) }];
        let chart = over_time(results, "Time (s)", "Nodes with a wrong edge-degree", series);
        figures.extend(figure(WRONG_DEGREES, "As sampled at the end of each interval.", &chart));
    }
    figures
}

fn timeline_of(index: usize, event: &EventSummary) -> timeline::Event {
    let degree = |degree: Option<u8>| degree.map_or("×".into(), |degree| degree.to_string());
    let rows = event.changes.iter().map(|change| timeline::Row {
        label: format!("{} (was {})", change.node, degree(change.from)),
        steps: change.steps.iter().map(|&(after, to)| (after, degree(to))).collect(),
    });
    // A node that keeps a wrong degree makes no change, and is what the reader looks for.
    let has_changed: HashSet<&String> = event.changes.iter().map(|change| &change.node).collect();
    let stuck = event.stale.iter().filter(|stale| !has_changed.contains(&stale.node));
    let stuck = stuck.map(|stale| timeline::Row {
        label: format!("{} (should be {})", stale.node, degree(stale.expected)),
        steps: vec![(0.0, degree(stale.held))],
    });
    let mut rows: Vec<_> = rows.chain(stuck).collect();
    let settled = |row: &timeline::Row| row.steps.last().map_or(0.0, |step| step.0);
    rows.sort_by(|a, b| settled(a).total_cmp(&settled(b)));
    let mut heading = format!("#{} {}: {}", index + 1, event.title(), event.outcome());
    if rows.len() > MOST_TIMELINE_ROWS {
        heading += &format!(" (the first and last of {} nodes)", rows.len());
        rows.drain(MOST_TIMELINE_ROWS / 2..rows.len() - MOST_TIMELINE_ROWS / 2);
    }
    let settled_ms = event.reconverged_ms.map(|time| time + event.last_change_ms.unwrap_or(0.0));
    timeline::Event { heading, settled_ms, rows }
}

fn topology_figure(results: &Results) -> Option<Figure> {
    let network = &results.model.network;
    let (nodes, links) = (network.nodes.len(), network.links.len());
    let hits: Vec<u64> = results.nodes.iter().map(|node| node.cache_hits).collect();
    (nodes <= MOST_NODES).then(|| Figure {
        file: TOPOLOGY.into(),
        caption: format!("{nodes} nodes and {links} links. A darker router served more requests."),
        svg: network::draw(network, &hits),
    })
}
