//! The plots of a sweep.

use std::collections::HashSet;

use icnlab_plots::chart::{Axis, Chart, Kind, Point, Series, Spacing};
use icnlab_plots::page::Figure;

use super::units;
use crate::results::labels;
use crate::studies::sweep::{self, Dataset, Design, curve};

/// The most panels in a section, since nobody would look at more. The CSV files have every number.
pub(super) const MOST_PANELS: usize = 24;

/// The most lines in a plot. Of more, every second or third and so on is drawn.
pub(super) const MOST_SERIES: usize = 40;

/// The plots of one quantity: one for each combination of the keys that a plot does not show.
pub(crate) struct Section {
    pub heading: String,
    pub figures: Vec<Figure>,
}

pub(super) struct Plotter<'a> {
    dataset: &'a Dataset,
    design: &'a Design,
    compared: Option<usize>,
    x: Option<usize>,
    files: HashSet<String>,
    /// Whether any section has had panels left out.
    pub cut_short: bool,
}

impl<'a> Plotter<'a> {
    pub fn new(dataset: &'a Dataset) -> Self {
        let design = &dataset.design;
        let (compared, x) = (design.compared_axis(), design.x_axis());
        Self { dataset, design, compared, x, files: HashSet::new(), cut_short: false }
    }

    /// Plots a metric against the x axis.
    pub fn metric(&mut self, metric: &str) -> Option<Section> {
        let (x, design, dataset) = (self.x?, self.design, self.dataset);
        let (kind, axis, places) = x_axis(&design.axes[x]);
        let compared = self.compared.filter(|&compared| compared != x);
        let chart = |panel: usize| {
            let points = |first: usize| {
                let point = |(place, &at): (usize, &f64)| {
                    let point = design.moved(first, x, place);
                    let estimate = dataset.estimate(point, metric)?;
                    Some(Point {
                        has_warning: dataset.has_warnings(point),
                        ..Point::estimated(at, &estimate)
                    })
                };
                places.iter().enumerate().filter_map(point).collect()
            };
            let mut y = Axis::linear(labels::quantity(metric));
            let series = series(design, compared, panel, points);
            let means = || series.iter().flat_map(|series| &series.points).map(|point| point.y);
            let least = means().fold(f64::INFINITY, f64::min);
            if kind == Kind::Points && least > 0.0 && means().any(|mean| mean > 200.0 * least) {
                y.spacing = Spacing::Logarithmic;
            }
            Chart::new(kind, axis.clone(), y, series)
        };
        self.section(metric, labels::quantity(metric), &[Some(x), compared], chart)
    }

    /// Plots a curve for each compared value, at the last value on the x axis.
    pub fn curve(&mut self, name: &str) -> Option<Section> {
        let (design, dataset, compared) = (self.design, self.dataset, self.compared);
        let (heading, kind, x, y) = describe_curve(name)?;
        let chart = |panel: usize| {
            let points = |point| {
                let curve = dataset.curve(point, name).into_iter();
                let mut points: Vec<Point> = match name {
                    // The 100th percentile is left out, since one slow request would squeeze all
                    // the rest.
                    curve::PERCENTILES => {
                        curve.take(100).map(|(x, y)| Point::exact(y.mean, x)).collect()
                    }
                    _ => curve.map(|(x, y)| Point::estimated(x, &y)).collect(),
                };
                if let Some(last) = points.last_mut() {
                    last.has_warning = dataset.has_warnings(point);
                }
                points
            };
            let series = series(design, compared, panel, points);
            let mut chart = Chart::new(kind, x.clone(), Axis::linear(&y), series);
            if [curve::HIT_RATIO, curve::LATENCY].contains(&name) {
                chart
                    .marks
                    .extend(warm_up(dataset, panel).map(|end| (end, "end of warm-up".into())));
            }
            chart
        };
        self.section(name, heading, &[compared], chart)
    }

    /// `shown` are the axes that vary within one chart.
    fn section(
        &mut self,
        name: &str,
        heading: String,
        shown: &[Option<usize>],
        chart: impl Fn(usize) -> Chart,
    ) -> Option<Section> {
        let (design, x) = (self.design, self.x);
        let is_shown = |axis: usize| shown.contains(&Some(axis));
        let is_panel = |&point: &usize| {
            design.axes.iter().enumerate().all(|(axis, values)| match design.place(point, axis) {
                place if is_shown(axis) => place == 0,
                place => Some(axis) != x || place == values.values.len() - 1,
            })
        };
        let panels: Vec<usize> = (0..design.points()).filter(is_panel).collect();
        self.cut_short |= panels.len() > MOST_PANELS;
        let mut figures = Vec::new();
        for &panel in panels.iter().take(MOST_PANELS) {
            let fixed = (0..design.axes.len())
                .filter(|&axis| !is_shown(axis) && design.axes[axis].values.len() > 1);
            let (keys, values): (Vec<_>, Vec<_>) =
                fixed.map(|axis| (&design.axes[axis].name, design.value(panel, axis))).unzip();
            let settings = keys.iter().zip(&values).map(|(key, value)| format!("{key} = {value}"));
            let chart = chart(panel);
            if !chart.is_empty() {
                figures.push(Figure {
                    file: self.file_name(&[&[name], &values[..]].concat().join("-")),
                    caption: settings.collect::<Vec<_>>().join(", "),
                    svg: chart.svg(),
                });
            }
        }
        (!figures.is_empty()).then_some(Section { heading, figures })
    }

    /// A name that no other figure has, and that any file system and LaTeX accept.
    fn file_name(&mut self, wanted: &str) -> String {
        let plain = |c: char| if c.is_ascii_alphanumeric() { c.to_ascii_lowercase() } else { '-' };
        let stem: String = wanted.chars().take(100).map(plain).collect();
        let mut names = [stem.clone()].into_iter().chain((2..).map(|n| format!("{stem}-{n}")));
        let name = names.find(|name| self.files.insert(name.clone())).unwrap_or_default();
        format!("figures/{name}.svg")
    }
}

/// A series for each value on `axis`, or a single one if there is no such axis.
fn series(
    design: &Design,
    axis: Option<usize>,
    panel: usize,
    points: impl Fn(usize) -> Vec<Point>,
) -> Vec<Series> {
    let Some(axis) = axis else {
        return vec![Series { name: String::new(), points: points(panel) }];
    };
    let sweep::Axis { name: key, values } = &design.axes[axis];
    let of_value = |(place, value): (usize, &String)| {
        // A bare number in a legend would not say what it is a number of.
        let name = match value.starts_with(|c: char| c.is_ascii_digit()) {
            true => format!("{} = {value}", key.rsplit('.').next().unwrap_or(key)),
            false => labels::value(key, value),
        };
        Series { name, points: points(design.moved(panel, axis, place)) }
    };
    values.iter().enumerate().step_by(values.len().div_ceil(MOST_SERIES)).map(of_value).collect()
}

/// How to draw along this axis, and where each of its values lies.
fn x_axis(axis: &sweep::Axis) -> (Kind, Axis, Vec<f64>) {
    let mut label = labels::quantity(&axis.name);
    if axis.name == "cache.size" && axis.numbers().is_some() {
        label += " (items)";
    }
    let amounts = axis.numbers().or_else(|| {
        let (unit, amounts) = units::amounts(&axis.values)?;
        label += &format!(" ({unit})");
        Some(amounts)
    });
    if let Some(numbers) = amounts.filter(|numbers| numbers.len() > 2 || axis.numbers().is_none()) {
        return (Kind::Points, Axis { label, spacing: Spacing::suiting(&numbers) }, numbers);
    }
    let names: Vec<String> = axis.values.iter().map(|v| labels::value(&axis.name, v)).collect();
    let places = (0..names.len()).map(|place| place as f64).collect();
    (Kind::Bars, Axis { label, spacing: Spacing::Named(names) }, places)
}

/// The requests before measuring starts, if there are any and all of a panel's runs agree.
fn warm_up(dataset: &Dataset, panel: usize) -> Option<f64> {
    let design = &dataset.design;
    let of_point = |point: usize| dataset.runs[point].first().map(|run| run.warmup as f64);
    let agrees = |axis: usize| {
        let mut points = (0..design.axes[axis].values.len()).map(|n| design.moved(panel, axis, n));
        points.all(|point| of_point(point) == of_point(panel))
    };
    of_point(panel).filter(|&length| length > 0.0 && design.compared_axis().is_none_or(agrees))
}

/// A curve's heading, kind and axes.
fn describe_curve(name: &str) -> Option<(String, Kind, Axis, String)> {
    let requests = "Requests so far";
    let (heading, kind, x, y) = match name {
        curve::HIT_RATIO => {
            ("Hit ratio as the caches warm up", Kind::Curve, requests, "Cache hit ratio")
        }
        curve::LATENCY => {
            ("Latency as the caches warm up", Kind::Curve, requests, "Mean latency (ms)")
        }
        curve::PERCENTILES => {
            ("Latency distribution", Kind::Curve, "Latency (ms)", "Requests answered by then (%)")
        }
        curve::LOCATION => (
            "Caching location",
            Kind::Points,
            "Delivery path (hops)",
            "Consumer to copy (share of path)",
        ),
        curve::DIFFUSION => (
            "Diffusion of the most popular content",
            Kind::Points,
            "Distance from the consumer (hops)",
            "Requests until a copy is this near",
        ),
        _ => {
            let degree = name.strip_prefix(curve::FILTERING)?;
            let x = Axis { label: "Popularity rank".into(), spacing: Spacing::Logarithmic };
            let y = format!("Share served at edge-degree {degree}");
            return Some(("Hits by popularity and edge-degree".into(), Kind::Curve, x, y));
        }
    };
    Some((heading.into(), kind, Axis::linear(x), y.into()))
}
