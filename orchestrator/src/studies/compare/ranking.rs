//! The result of a comparison: its table, its plot and its page.

use std::collections::BTreeMap;
use std::path::Path;

use icnlab_plots::chart::{Axis, Chart, Kind, Point, Series, Spacing};
use icnlab_plots::number;
use icnlab_plots::page::{Figure, Page};
use icnlab_plots::statistics::Estimate;
use icnlab_plots::table::Table;
use serde_json::json;

use crate::Error;
use crate::base::output::write_files;
use crate::base::warnings::{Code, codes};
use crate::results::labels;
use crate::studies::bound::Che;
use crate::studies::sweep::{Dataset, RunRecord, rows_to_csv};

/// The point of the scenario's own strategy and policy.
const OWN: usize = 0;

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub(crate) enum Metric {
    Latency,
    Hits,
    Hops,
    Energy,
    Failures,
}

impl Metric {
    fn field(self) -> &'static str {
        match self {
            Self::Latency => "latency_ms.mean",
            Self::Hits => "hit_ratio",
            Self::Hops => "hops_mean",
            Self::Energy => "energy.per_request",
            Self::Failures => "failed",
        }
    }
}

/// What theory says of the scenario.
#[derive(Default)]
pub(crate) struct Limits {
    /// The lower bound on latency, by seed.
    pub bounds: BTreeMap<u64, f64>,
    /// How much of the bound is given up because requests overlap.
    pub overlap_share: f64,
    pub che: Option<[Che; 2]>,
}

pub(crate) struct Ranking<'a> {
    dataset: &'a Dataset,
    limits: Result<Limits, Error>,
    metric: Metric,
    has_many_failures: bool,
    /// The best first.
    points: Vec<usize>,
    /// For each point, whether it uses a plug-in that was loaded at run time.
    uses_loaded_plugin: Vec<bool>,
}

impl<'a> Ranking<'a> {
    pub fn new(
        dataset: &'a Dataset,
        limits: Result<Limits, Error>,
        by: Option<Metric>,
        uses_loaded_plugin: Vec<bool>,
    ) -> Self {
        let mut points = Vec::from_iter(0..dataset.design.points());
        let mut warnings = points.iter().flat_map(|&point| dataset.warnings(point));
        let has_many_failures = warnings.any(|warning| warning.code == Code::ManyFailures);
        // Latency leaves out the requests that fail, so it would reward failing the slow ones.
        let metric =
            by.unwrap_or(if has_many_failures { Metric::Failures } else { Metric::Latency });
        let badness = |point: usize, metric: Metric| {
            let sign = if metric == Metric::Hits { -1.0 } else { 1.0 };
            dataset.estimate(point, metric.field()).map_or(f64::INFINITY, |found| sign * found.mean)
        };
        points.sort_by(|&a, &b| {
            let order = |metric| badness(a, metric).total_cmp(&badness(b, metric));
            order(metric).then(order(Metric::Latency))
        });
        Self { dataset, limits, metric, has_many_failures, points, uses_loaded_plugin }
    }

    fn name(&self, point: usize) -> &str {
        self.dataset.design.value(point, 0)
    }

    fn estimate(&self, point: usize, of: impl Fn(&RunRecord) -> Option<f64>) -> Option<Estimate> {
        Estimate::of(&Vec::from_iter(self.dataset.runs[point].iter().filter_map(of)))
    }

    /// The difference from the scenario's own pair, seed by seed.
    fn difference(&self, point: usize) -> Option<Estimate> {
        let field = self.metric.field();
        self.estimate(point, |run| {
            let own = self.dataset.runs[OWN].iter().find(|own| own.seed == run.seed)?;
            Some(run.number(field)? - own.number(field)?).filter(|_| point != OWN)
        })
    }

    /// By how many percent the latency is above the bound, seed by seed. The bound is for all requests,
    /// so there is no gap where some failed.
    fn gap(&self, point: usize) -> Option<Estimate> {
        let limits = self.limits.as_ref().ok().filter(|_| !self.has_failures(point))?;
        self.estimate(point, |run| {
            let bound = limits.bounds.get(&run.seed).filter(|&&bound| bound > 0.0)?;
            Some(100.0 * (run.number(Metric::Latency.field())? / bound - 1.0))
        })
    }

    fn has_failures(&self, point: usize) -> bool {
        self.dataset.runs[point].iter().any(|run| run.number("failed") > Some(0.0))
    }

    fn bound(&self) -> Option<Estimate> {
        Estimate::of(&Vec::from_iter(self.limits.as_ref().ok()?.bounds.values().copied()))
    }

    fn mean(&self, point: usize, field: &str) -> Option<f64> {
        self.dataset.estimate(point, field).map(|estimate| estimate.mean)
    }

    /// `None` for a loaded plug-in that reports none, since it may only lack `state_bytes`.
    fn state_bytes(&self, point: usize) -> Option<f64> {
        let is_loaded = self.uses_loaded_plugin.get(point) == Some(&true);
        self.mean(point, "overhead.state_bytes").filter(|&bytes| bytes > 0.0 || !is_loaded)
    }

    fn control_bytes(&self, point: usize) -> Option<f64> {
        let per_request = |run: &RunRecord| {
            Some(run.number("overhead.control_bytes")? / run.number("requests")?.max(1.0))
        };
        self.estimate(point, per_request).map(|estimate| estimate.mean)
    }

    pub fn table(&self) -> Table {
        let mut table = Table { header: Vec::new(), rows: vec![Vec::new(); self.points.len()] };
        // A column with nothing in it is left out.
        let mut column = |title: &str, cell: &dyn Fn(usize) -> Option<String>| {
            let cells = Vec::from_iter(self.points.iter().map(|&point| cell(point)));
            if cells.iter().any(Option::is_some) {
                table.header.push(title.into());
                let cells = cells.into_iter().map(|cell| cell.unwrap_or("-".into()));
                table.rows.iter_mut().zip(cells).for_each(|(row, cell)| row.push(cell));
            }
        };
        let signed = |estimate: Estimate, text: String| {
            if estimate.mean > 0.0 { format!("+{text}") } else { text }
        };
        let field = self.metric.field();
        column("rank", &|point| {
            Some((self.points.iter().position(|&p| p == point)? + 1).to_string())
        });
        column("candidate", &|point| {
            Some(format!("{}{}", self.name(point), if point == OWN { " *" } else { "" }))
        });
        column(field, &|point| Some(number::estimate(&self.dataset.estimate(point, field)?)));
        let decimals = match self.metric {
            Metric::Hits => 4,
            Metric::Latency | Metric::Hops => 2,
            Metric::Energy | Metric::Failures => 1,
        };
        column("against *", &|point| {
            self.difference(point).map(|found| signed(found, number::with_margin(&found, decimals)))
        });
        column("over bound %", &|point| self.gap(point).map(|gap| number::with_margin(&gap, 1)));
        let any_failures = self.points.iter().any(|&point| self.has_failures(point));
        let others = [Metric::Latency, Metric::Hits].into_iter();
        for other in others.chain(any_failures.then_some(Metric::Failures)) {
            let mean = |point| self.mean(point, other.field()).filter(|_| other != self.metric);
            column(other.field(), &|point| mean(point).map(number::rounded));
        }
        column("state KiB", &|point| {
            self.state_bytes(point).map(|bytes| number::fixed(bytes / 1024.0, 0))
        });
        column("control B/request", &|point| Some(number::fixed(self.control_bytes(point)?, 1)));
        column("warnings", &|point| {
            self.dataset.has_warnings(point).then(|| codes(self.dataset.warnings(point), " "))
        });
        table
    }

    /// How to read the table, and what theory says.
    pub fn notes(&self) -> Vec<String> {
        let mut notes = vec![match self.dataset.design.seeds {
            1 => "* is the scenario's own. With one seed there are no intervals.".into(),
            seeds => format!(
                "* is the scenario's own. Means of {seeds} seeds, ± the 95% confidence interval; \
                 differences are paired by seed."
            ),
        }];
        let first_run = self.dataset.runs.iter().flatten().next();
        notes.extend(first_run.map(|run| {
            format!("Each run warmed up for {} requests.", number::fixed(run.warmup as f64, 0))
        }));
        if self.uses_loaded_plugin.contains(&true) {
            notes.push("A plug-in's state counts only if it has a method state_bytes.".into());
        }
        if self.has_many_failures {
            notes.push("Many requests failed, and latency covers only the others.".into());
        }
        notes.extend(self.bound().map(|bound| {
            let bound = number::estimate(&bound);
            format!("On-path caching has a latency of at least {bound} ms. Detours, as in hash-routing, may beat that.")
        }));
        if let Some(limits) = self.limits.as_ref().ok().filter(|limits| limits.overlap_share > 0.02)
        {
            notes.push(format!(
                "Requests overlap, which lowers the bound by {:.0}% and overstates the gaps; \
                 a lower workload.rate makes them tight.",
                100.0 * limits.overlap_share
            ));
        }
        notes.extend(match &self.limits {
            Err(error) => Some(format!("There is no bound here: {error}.")),
            Ok(limits) => limits.che.map(|[mean, total]| {
                format!(
                    "By Che's approximation, one LRU cache has a hit ratio of {mean}, and {total}."
                )
            }),
        });
        if self.points.iter().any(|&point| self.name(point) == "static-greedy") {
            notes.push("static-greedy is a yardstick: it knows the demand in advance.".into());
        }
        notes
    }

    fn chart(&self) -> Chart {
        let field = self.metric.field();
        let places = || (0..).map(f64::from).zip(&self.points);
        let marker = |(x, &point): (f64, &usize)| {
            let marker = Point::estimated(x, &self.dataset.estimate(point, field)?);
            Some(Point { has_warning: self.dataset.has_warnings(point), ..marker })
        };
        let series = |name: &str, points: Vec<Point>| Series { name: name.into(), points };
        let own = places().filter(|&(_, &point)| point == OWN).filter_map(marker);
        let mut all = vec![
            series(self.name(OWN), own.collect()),
            series("All, in order", places().filter_map(marker).collect()),
        ];
        if let Some(bound) = self.bound().filter(|_| self.metric == Metric::Latency) {
            let ends = [0, self.points.len() - 1].map(|x| Point::estimated(x as f64, &bound));
            all.push(series("On-path bound", ends.into()));
        }
        let names = self.points.iter().map(|&point| self.name(point).into()).collect();
        let x = Axis { label: "Strategy and policy".into(), spacing: Spacing::Named(names) };
        Chart::new(Kind::Points, x, Axis::linear(labels::quantity(field)), all)
    }

    fn csv(&self) -> Result<Vec<u8>, Error> {
        let row = |(rank, &point): (usize, &usize)| {
            let fields = json!({
                "rank": rank,
                "candidate": self.name(point),
                "metric": self.metric.field(),
                "n": self.dataset.runs[point].len(),
            });
            let mut row = fields.as_object().cloned().unwrap_or_default();
            for (name, estimate) in [
                ("mean", self.dataset.estimate(point, self.metric.field())),
                ("difference", self.difference(point)),
                ("gap_percent", self.gap(point)),
                ("bound_ms", self.bound()),
            ] {
                row.insert(name.into(), estimate.map(|found| found.mean).into());
                row.insert(format!("{name}_ci95"), estimate.and_then(|found| found.margin).into());
            }
            row.insert("state_bytes".into(), self.state_bytes(point).into());
            row.insert("control_bytes_per_request".into(), self.control_bytes(point).into());
            row.insert("warnings".into(), codes(self.dataset.warnings(point), " ").into());
            row
        };
        rows_to_csv(&Vec::from_iter((1..).zip(&self.points).map(row)))
    }

    pub fn save(&self, folder: &Path) -> Result<(), Error> {
        let mut page = Page::new(&self.dataset.design.view.title);
        let warnings = self.dataset.warnings_by_code().into_iter().map(|warning| warning.message);
        let trouble = self.dataset.failures.iter().cloned().chain(warnings);
        trouble.for_each(|line| page.warning(&line));
        let mut files = vec![("ranking.csv".into(), self.csv()?)];
        let chart = self.chart();
        if !chart.is_empty() {
            let (file, caption) = ("figures/ranking.svg".into(), "The best is on the left.".into());
            let figure = Figure { file, caption, svg: chart.svg() };
            page.figures(std::slice::from_ref(&figure));
            files.push((figure.file, figure.svg.into_bytes()));
        }
        page.table(&self.table());
        page.list(&self.notes());
        page.link(
            "report.html",
            "The sweep's report, with warm-up curves and latency distributions",
        );
        files.push(("ranking.html".into(), page.finish().into_bytes()));
        write_files(folder, files)
    }
}
