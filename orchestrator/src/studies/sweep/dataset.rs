//! The saved runs of a sweep, and the tables made of them.

use std::collections::{BTreeMap, HashSet};
use std::io::{self, Write};
use std::path::Path;

use icnlab_inputs::text::csv_safe;
use icnlab_plots::statistics::{Estimate, Welch};
use serde_json::{Map, Value, json};

use super::record::RunRecord;
use super::{Design, Store};
use crate::Error;
use crate::base::output::write_file;
use crate::base::warnings::{Code, Warning, codes};
use crate::scenario::expect::Verdict;

/// One row of a CSV file, by column.
pub(crate) type Row = Map<String, Value>;

pub(crate) struct Dataset {
    pub design: Design,
    /// The runs of each point, in the order of their seeds.
    pub runs: Vec<Vec<RunRecord>>,
    /// A message for each run that failed in this invocation.
    pub failures: Vec<String>,
    /// The compared axis and the baseline's place on it, which take a pass over the axes to find.
    baseline: Option<(usize, usize)>,
}

impl Dataset {
    pub fn load(store: &Store, failures: Vec<String>) -> Self {
        let design = store.design.clone();
        let mut names = HashSet::new();
        let mut runs_of = |point| {
            let mut runs = Vec::from_iter((0..design.seeds).filter_map(|n| store.load(point, n)));
            runs.shrink_to_fit();
            for run in &mut runs {
                run.values.share_names(&mut names);
                // A copy has no spare capacity.
                run.curves.values_mut().for_each(|curve| *curve = curve.clone());
            }
            runs
        };
        let runs = (0..design.points()).map(&mut runs_of).collect();
        Self { runs, baseline: design.baseline(), design, failures }
    }

    pub fn missing(&self) -> usize {
        self.design.runs() - self.runs.iter().map(Vec::len).sum::<usize>()
    }

    /// The names of all that was measured, in the order of `summary.json`.
    pub fn metrics(&self) -> Vec<&str> {
        let names = self.runs.iter().flatten().flat_map(|run| run.values.names_of_numbers());
        distinct(names.filter(|name| *name != "seed"))
    }

    pub fn curves(&self) -> Vec<&str> {
        distinct(self.runs.iter().flatten().flat_map(|run| run.curves.keys()).map(String::as_str))
    }

    pub fn notes(&self) -> Vec<&str> {
        distinct(self.runs.iter().flatten().flat_map(|run| &run.notes).map(String::as_str))
    }

    /// The warnings of all of a point's runs.
    pub fn warnings(&self, point: usize) -> impl Iterator<Item = &Warning> {
        self.runs[point].iter().flat_map(|run| &run.warnings)
    }

    pub fn has_warnings(&self, point: usize) -> bool {
        self.warnings(point).next().is_some()
    }

    /// One of each code. Its message has the code, how many runs have it, and the first's message.
    pub fn warnings_by_code(&self) -> Vec<Warning> {
        let mut by_code = BTreeMap::new();
        for (point, runs) in self.runs.iter().enumerate() {
            for run in runs {
                let first_of_each: BTreeMap<_, _> =
                    run.warnings.iter().rev().map(|w| (w.code, w)).collect();
                for (code, warning) in first_of_each {
                    by_code.entry(code).or_insert((0, point, run.seed, warning)).0 += 1;
                }
            }
        }
        let line =
            |(code, (count, point, seed, warning)): (Code, (usize, usize, u64, &Warning))| {
                let (all, point) = (self.design.runs(), self.design.describe(point));
                code.warn(format!(
                    "{code} in {count} of {all} runs. At {point}, seed {seed}: {}",
                    warning.message
                ))
            };
        by_code.into_iter().map(line).collect()
    }

    /// Each run, with its point, and its settings and seed in words.
    pub fn named_runs(&self) -> impl Iterator<Item = (usize, String, &RunRecord)> {
        self.runs.iter().enumerate().flat_map(move |(point, runs)| {
            let settings = self.design.describe(point);
            runs.iter().map(move |run| (point, format!("{settings}, seed {}", run.seed), run))
        })
    }

    /// A line for each expectation, and whether every run met it. It has the first value that did not.
    pub fn expectation_lines(&self) -> Vec<(bool, String)> {
        let mut by_title: Vec<(String, Vec<(String, &Verdict)>)> = Vec::new();
        for (_, name, run) in self.named_runs() {
            for verdict in &run.expectations {
                let title = verdict.title();
                match by_title.iter_mut().find(|(known, _)| *known == title) {
                    Some((_, verdicts)) => verdicts.push((name.clone(), verdict)),
                    None => by_title.push((title, vec![(name.clone(), verdict)])),
                }
            }
        }
        let line = |(title, verdicts): (String, Vec<(String, &Verdict)>)| {
            let all = verdicts.len();
            let unmet = Vec::from_iter(verdicts.iter().filter(|(_, verdict)| !verdict.met));
            let Some((name, first)) = unmet.first() else {
                return (true, format!("met in all {all} runs: {title}"));
            };
            let (count, measured) = (unmet.len(), first.measured());
            (false, format!("NOT MET in {count} of {all} runs: {title}. At {name}: {measured}"))
        };
        by_title.into_iter().map(line).collect()
    }

    pub fn estimate(&self, point: usize, metric: &str) -> Option<Estimate> {
        Estimate::of(
            &self.runs[point].iter().filter_map(|run| run.number(metric)).collect::<Vec<_>>(),
        )
    }

    /// What the baseline measured with the other settings of `point`, unless that is the baseline.
    pub fn baseline(&self, point: usize, metric: &str) -> Option<Estimate> {
        let (axis, place) = self.baseline?;
        let baseline = self.design.moved(point, axis, place);
        self.estimate(baseline, metric).filter(|_| baseline != point)
    }

    /// Returns a curve's mean over the seeds. An x value that some seed never reached is left out,
    /// since the mean of the others would be biased.
    pub fn curve(&self, point: usize, name: &str) -> Vec<(f64, Estimate)> {
        let runs = &self.runs[point];
        let at = |&(x, _): &(f64, f64)| {
            let of_run = |run: &RunRecord| Some(run.curves.get(name)?.iter().find(|p| p.0 == x)?.1);
            Some((x, Estimate::of(&runs.iter().map(of_run).collect::<Option<Vec<_>>>()?)?))
        };
        runs.first()
            .and_then(|run| run.curves.get(name))
            .into_iter()
            .flatten()
            .filter_map(at)
            .collect()
    }

    /// The point's value on each axis, and then those of `fields` that no axis is named after.
    fn row(&self, point: usize, fields: Value) -> Row {
        let cell = |(axis, name): (usize, &super::Axis)| {
            (name.name.clone(), self.design.value(point, axis).into())
        };
        let mut row: Row = self.design.axes.iter().enumerate().map(cell).collect();
        if let Value::Object(fields) = fields {
            fields.into_iter().for_each(|(name, value)| _ = row.entry(name).or_insert(value));
        }
        row
    }

    /// `results.csv`: a row for each run.
    pub fn rows(&self) -> impl Iterator<Item = Row> {
        let row = move |point, run: &RunRecord| {
            let mut fields = Row::from_iter([("seed".into(), run.seed.into())]);
            fields.extend(Row::from(run.values.clone()));
            fields.insert("warnings".into(), codes(&run.warnings, " ").into());
            if !run.expectations.is_empty() {
                let unmet = run.expectations.iter().filter(|verdict| !verdict.met);
                let unmet = Vec::from_iter(unmet.map(Verdict::title));
                fields.insert("expectations_met".into(), unmet.is_empty().into());
                fields.insert("unmet".into(), unmet.join("; ").into());
            }
            self.row(point, fields.into())
        };
        let of_point = move |point: usize| self.runs[point].iter().map(move |run| row(point, run));
        (0..self.runs.len()).flat_map(of_point)
    }

    /// `statistics.csv`: a row for each point and metric.
    fn statistics_rows(&self) -> impl Iterator<Item = Row> {
        let baseline_name = self.baseline.map(|(axis, n)| &self.design.axes[axis].values[n]);
        let row = move |point, metric: &str| {
            let (own, baseline) = (self.estimate(point, metric)?, self.baseline(point, metric));
            let test = baseline.and_then(|baseline| Welch::test(&own, &baseline));
            let fields = json!({
                "metric": metric,
                "n": own.count,
                "mean": own.mean,
                "sd": own.deviation,
                "ci95_low": own.interval().map(|ends| ends.0),
                "ci95_high": own.interval().map(|ends| ends.1),
                "baseline": baseline_name,
                "difference": baseline.map(|baseline| own.mean - baseline.mean),
                "t": test.map(|test| test.t),
                "df": test.map(|test| test.degrees_of_freedom),
                "p": test.map(|test| test.p),
                "warnings": codes(self.warnings(point), " "),
            });
            Some(self.row(point, fields))
        };
        self.each_point(self.metrics()).filter_map(move |(point, metric)| row(point, metric))
    }

    /// `curves.csv`: a row for each point of each curve.
    fn curve_rows(&self) -> impl Iterator<Item = Row> {
        self.each_point(self.curves()).flat_map(move |(point, name)| {
            self.curve(point, name).into_iter().map(move |(x, y)| {
                let (low, high) = y.interval().unzip();
                let fields =
                    json!({"curve": name, "x": x, "mean": y.mean, "ci95_low": low, "ci95_high": high});
                self.row(point, fields)
            })
        })
    }

    /// Writes the three tables row by row, since they may be far larger than the runs.
    pub fn write_tables(&self, folder: &Path) -> Result<(), Error> {
        let write = |name: &str, columns: Vec<String>, rows: &mut dyn Iterator<Item = Row>| {
            write_file(&folder.join(name), |output| write_csv(output, &columns, rows))
        };
        write("results.csv", columns(self.rows()), &mut self.rows())?;
        // In the other two, every row has the same columns.
        write(
            "statistics.csv",
            columns(self.statistics_rows().take(1)),
            &mut self.statistics_rows(),
        )?;
        write("curves.csv", columns(self.curve_rows().take(1)), &mut self.curve_rows())
    }

    fn each_point<'a>(&self, names: Vec<&'a str>) -> impl Iterator<Item = (usize, &'a str)> {
        (0..self.runs.len())
            .flat_map(move |point| names.clone().into_iter().map(move |n| (point, n)))
    }
}

/// Returns each name once, in the order of first appearance.
fn distinct<'a>(names: impl Iterator<Item = &'a str>) -> Vec<&'a str> {
    let mut seen = HashSet::new();
    names.filter(|name| seen.insert(*name)).collect()
}

/// The columns that any of the rows has, in the order of first appearance.
fn columns(rows: impl Iterator<Item = Row>) -> Vec<String> {
    let mut union = Row::new();
    rows.for_each(|row| union.extend(row));
    union.into_iter().map(|(name, _)| name).collect()
}

pub(crate) fn rows_to_csv(rows: &[Row]) -> Result<Vec<u8>, Error> {
    let (mut bytes, rows) = (Vec::new(), rows.iter().cloned());
    write_csv(&mut bytes, &columns(rows.clone()), rows).map_err(Error::run)?;
    Ok(bytes)
}

/// A row that lacks a column has an empty cell there.
fn write_csv(
    output: &mut dyn Write,
    columns: &[String],
    rows: impl Iterator<Item = Row>,
) -> io::Result<()> {
    let text = |text: &str| match text.parse::<f64>() {
        Ok(number) if number.is_finite() => text.to_owned(),
        _ => csv_safe(text).into_owned(),
    };
    let mut writer = csv::Writer::from_writer(output);
    if !columns.is_empty() {
        writer.write_record(columns.iter().map(|name| text(name)))?;
    }
    for row in rows {
        let cell = |column: &String| match row.get(column) {
            None | Some(Value::Null) => String::new(),
            Some(Value::String(string)) => text(string),
            Some(value) => value.to_string(),
        };
        writer.write_record(columns.iter().map(cell))?;
    }
    writer.flush()
}
