//! The results of a sweep: its CSV files, its table and its page.

use std::path::Path;
use std::time::Duration;

use icnlab_core::base::settings::unknown;
use icnlab_plots::number;
use icnlab_plots::page::Page;
use icnlab_plots::statistics::Welch;
use icnlab_plots::table::Table;

use super::plots::{MOST_PANELS, MOST_SERIES, Plotter, Section};
use crate::Error;
use crate::base::output::write_files;
use crate::base::warnings::codes;
use crate::results::junit::{Case, Suite};
use crate::results::labels;
use crate::studies::sweep::{Dataset, curve};

const USUAL_METRICS: [&str; 4] =
    ["hit_ratio", "latency_ms.mean", "hops_mean", "energy.per_request"];
/// These metrics are shown with the usual ones in a sweep where they are not zero.
const TROUBLE_METRICS: [&str; 2] = ["failed", "chaos.0.reconverged_ms"];
const USUAL_CURVES: [&str; 3] = [curve::PERCENTILES, curve::HIT_RATIO, curve::LATENCY];

/// The most rows in a table on a page or a terminal. `statistics.csv` has them all.
const MOST_ROWS: usize = 1_000;
const MOST_FAILURES: usize = 20;

pub(crate) struct SweepReport<'a> {
    dataset: &'a Dataset,
    metrics: Vec<&'a str>,
    /// What the sweep file asks for: its probes and its metrics.
    pub findings: Vec<Section>,
    /// What every sweep gets: latency distributions and warm-up curves.
    background: Vec<Section>,
    /// What the report leaves out.
    pub remarks: Vec<String>,
}

impl<'a> SweepReport<'a> {
    pub fn new(dataset: &'a Dataset) -> Self {
        let (design, measured) = (&dataset.design, dataset.metrics());
        let mut metrics: Vec<&str> = design.view.metrics.iter().map(String::as_str).collect();
        let wrong = metrics.extract_if(.., |metric| !measured.contains(metric));
        let mut remarks: Vec<String> = wrong
            .map(|name| format!("sweep.metrics: {}", unknown("metric", name, measured.clone())))
            .collect();
        if metrics.is_empty() {
            let runs = || dataset.runs.iter().flatten();
            let occurs = |name: &&str| runs().any(|run| run.number(name) > Some(0.0));
            metrics.extend(
                USUAL_METRICS.into_iter().chain(TROUBLE_METRICS.into_iter().filter(occurs)),
            );
        }

        let mut plotter = Plotter::new(dataset);
        let probed = dataset.curves().into_iter().filter(|name| !USUAL_CURVES.contains(name));
        let mut findings: Vec<Section> = probed.filter_map(|name| plotter.curve(name)).collect();
        findings.dedup_by(|next, section| {
            let same = next.heading == section.heading;
            section.figures.extend(next.figures.extract_if(.., |_| same));
            same
        });
        findings.extend(metrics.iter().filter_map(|metric| plotter.metric(metric)));
        let background = USUAL_CURVES.iter().filter_map(|name| plotter.curve(name)).collect();
        let compared = design.compared_axis().map_or(0, |axis| design.axes[axis].values.len());
        if plotter.cut_short || compared > MOST_SERIES || design.points() > MOST_ROWS {
            remarks.push(format!(
                "the report shows at most {MOST_PANELS} plots of a kind, {MOST_SERIES} lines in a \
                 plot and {MOST_ROWS} points in a table; the CSV files have everything"
            ));
        }
        Self { dataset, metrics, findings, background, remarks }
    }

    /// Says why the results are incomplete, if they are.
    pub fn shortfall(&self) -> Option<String> {
        let (missing, runs) = (self.dataset.missing(), self.dataset.design.runs());
        let cause = if self.dataset.failures.is_empty() { "are missing" } else { "failed" };
        (missing > 0).then(|| {
            format!("{missing} of {runs} runs {cause}; running the sweep again makes only those")
        })
    }

    /// A JUnit suite for each run, and one for those that are missing. `time_of`
    /// is how long the run of a point and a seed took.
    pub fn suites(&self, time_of: impl Fn(usize, u64) -> Duration) -> Vec<Suite> {
        let title = &self.dataset.design.view.title;
        let runs = self.dataset.named_runs().map(|(point, name, run)| {
            let cases = Case::of_run(&run.expectations, &[]);
            Suite::in_sweep(title, name, time_of(point, run.seed), cases)
        });
        let missing = self.shortfall().map(|cause| {
            Suite::in_sweep(title, "the sweep".into(), Duration::ZERO, Case::of_run(&[], &[cause]))
        });
        runs.chain(missing).collect()
    }

    /// Returns the text that explains how to read the table.
    pub fn method(&self) -> String {
        let design = &self.dataset.design;
        let means = match design.seeds {
            1 => return "With one seed there are no intervals and no tests.".into(),
            seeds => format!("Means of {seeds} seeds, ± the 95% confidence interval."),
        };
        let Some((axis, place)) = design.baseline() else { return means };
        let (key, baseline) = (&design.axes[axis].name, &design.axes[axis].values[place]);
        format!(
            "{means} In brackets: the change from {key} = {baseline}, and Welch's two-tailed p."
        )
    }

    /// The table for a terminal, in parts that fit its width.
    pub fn text(&self) -> String {
        self.metrics.chunks(2).map(|metrics| format!("{}\n", self.table(metrics))).collect()
    }

    /// A row for each point, with the values that are compared next to each other.
    fn table(&self, metrics: &[&str]) -> Table {
        let design = &self.dataset.design;
        let mut axes: Vec<usize> = (0..design.axes.len()).collect();
        axes.sort_by_key(|&axis| Some(axis) == design.compared_axis());
        let mut points: Vec<usize> = (0..design.points()).collect();
        points.sort_by_cached_key(|&point| {
            axes.iter().map(|&axis| design.place(point, axis)).collect::<Vec<_>>()
        });
        let keys = axes.iter().map(|&axis| design.axes[axis].name.as_str());
        let any_warning = points.iter().any(|&point| self.dataset.has_warnings(point));
        let last_column = any_warning.then_some("warnings");
        let mut table = Table::new(keys.chain(metrics.iter().copied()).chain(last_column));
        for point in points.into_iter().take(MOST_ROWS) {
            let values = axes.iter().map(|&axis| design.value(point, axis).to_owned());
            let cells = metrics.iter().map(|metric| self.cell(point, metric));
            let warnings = any_warning.then(|| codes(self.dataset.warnings(point), "\n"));
            table.rows.push(values.chain(cells).chain(warnings).collect());
        }
        table
    }

    fn cell(&self, point: usize, metric: &str) -> String {
        let Some(own) = self.dataset.estimate(point, metric) else { return "-".into() };
        let mut remarks = Vec::new();
        if let Some(baseline) = self.dataset.baseline(point, metric) {
            let change = 100.0 * (own.mean - baseline.mean) / baseline.mean.abs();
            remarks.extend(change.is_finite().then(|| format!("{change:+.1}%")));
            remarks.extend(Welch::test(&own, &baseline).map(|test| number::p_value(test.p)));
        }
        remarks
            .extend((own.count < self.dataset.design.seeds).then(|| format!("n = {}", own.count)));
        match remarks.is_empty() {
            true => number::estimate(&own),
            false => format!("{}\n({})", number::estimate(&own), remarks.join(", ")),
        }
    }

    pub fn save(&self, folder: &Path) -> Result<(), Error> {
        self.dataset.write_tables(folder)?;
        let figures = self.findings.iter().chain(&self.background).flat_map(|s| &s.figures);
        let figures = figures.map(|figure| (figure.file.clone(), figure.svg.clone().into_bytes()));
        let page = ("report.html".into(), self.page().into_bytes());
        write_files(folder, figures.chain([page]))
    }

    fn page(&self) -> String {
        let design = &self.dataset.design;
        let mut page = Page::new(&design.view.title);
        if !design.view.about.is_empty() {
            page.paragraph(&design.view.about);
        }
        let (first, last) = (design.first_seed, design.seed(design.seeds - 1));
        page.paragraph(&format!(
            "{} runs on the virtual clock, with the seeds {first} to {last}, by icnlab {}. \
             Error bars and bands are 95% confidence intervals across the seeds.",
            design.runs() - self.dataset.missing(),
            design.version,
        ));
        let failures = self.dataset.failures.iter().take(MOST_FAILURES).cloned();
        for warning in self.shortfall().into_iter().chain(failures).chain(self.remarks.clone()) {
            page.warning(&warning);
        }
        self.dataset.warnings_by_code().iter().for_each(|warning| page.warning(&warning.message));
        for (is_met, line) in self.dataset.expectation_lines() {
            if is_met { page.paragraph(&line) } else { page.warning(&line) }
        }
        add_sections(&mut page, "Results", &self.findings);
        add_sections(&mut page, "Latency distribution and warm-up", &self.background);
        page.heading("Statistics");
        page.paragraph(&self.method());
        let mut table = self.table(&self.metrics);
        table.header.iter_mut().for_each(|name| *name = labels::quantity(name));
        page.table(&table);
        page.heading("Inputs");
        page.list(&self.dataset.notes());
        page.listing("The sweep file", &design.view.source);
        page.finish()
    }
}

/// Sections of a single plot each stand side by side, under one heading.
fn add_sections(page: &mut Page, heading: &str, sections: &[Section]) {
    if sections.iter().any(|section| section.figures.len() > 1) {
        for section in sections {
            page.heading(&section.heading);
            page.figures(&section.figures);
        }
    } else if !sections.is_empty() {
        page.heading(heading);
        page.figures(
            &sections.iter().flat_map(|section| section.figures.clone()).collect::<Vec<_>>(),
        );
    }
}
