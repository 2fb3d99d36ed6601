//! A reproduction's own files: the table of claims, every run, and one page for it all.

use std::path::Path;

use icnlab_plots::page::{Figure, Page};
use icnlab_plots::table::Table;
use serde_json::Map;

use super::claims::{Claim, RULES, Verdict};
use super::{Evidence, Work};
use crate::Error;
use crate::base::event_stream::emit;
use crate::base::output::write_files;
use crate::base::warnings::Warning;
use crate::studies::sweep::{SweepReport, rows_to_csv};

const FILES: [&str; 3] = ["claims.csv", "results.csv", "report.html"];
const COLUMNS: [&str; 5] = ["source", "claim", "paper", "measured", "verdict"];

const QUICK: &str = "These runs are far smaller than the paper's. They show that the experiments \
                     work, and their verdicts say little about its claims.";

/// What there is to tell the user.
pub(crate) struct Outcome {
    pub claims: Table,
    pub remarks: Vec<String>,
    /// Why the results are incomplete, for each experiment where they are.
    pub shortfalls: Vec<String>,
}

/// Refuses a folder that holds the results of anything but this work.
pub(super) fn check_folder(work: &Work, out: &Path) -> Result<(), Error> {
    let is_ours = out.join(FILES[0]).exists()
        && work.experiments.iter().all(|experiment| out.join(experiment.name).is_dir());
    let mut files = FILES.iter().chain(&["sweep.json"]).map(|name| out.join(name));
    match files.find(|file| !is_ours && file.symlink_metadata().is_ok()) {
        Some(file) => Err(Error::Input(format!("{} exists; choose another --out", file.display()))),
        None => Ok(()),
    }
}

pub(super) fn write(
    evidence: &Evidence<'_>,
    claims: &[Claim],
    inputs: Vec<String>,
    out: &Path,
) -> Result<Outcome, Error> {
    let Evidence { work, datasets, .. } = *evidence;
    let mut table = Table::new(COLUMNS);
    table.rows.extend(claims.iter().map(|Claim { source, text, paper, measured, verdict }| {
        [source, text, paper, measured, verdict.name()].map(String::from).to_vec()
    }));
    let reports: Vec<SweepReport<'_>> = datasets.iter().map(SweepReport::new).collect();
    let experiments = || work.experiments.iter().zip(datasets).zip(&reports);
    let shortfalls = experiments().filter_map(|((experiment, _), report)| {
        Some(format!("{}: {}", experiment.name, report.shortfall()?))
    });
    let shortfalls: Vec<String> = shortfalls.collect();
    let mut warnings = Vec::new();
    for ((experiment, dataset), _) in experiments() {
        for Warning { code, message } in dataset.warnings_by_code() {
            warnings.push(format!("WARNING in {}: {message}", experiment.name));
            emit((&code.warn(format!("{}: {message}", experiment.name))).into());
        }
    }

    let mut page = Page::new(work.title);
    let quick = evidence.options.quick.then_some(QUICK.to_owned());
    quick.iter().chain(&shortfalls).chain(&warnings).for_each(|warning| page.warning(warning));
    page.heading("Claims");
    page.paragraph(&format!("{} {RULES}", tally(claims)));
    page.table(&table);
    page.heading("Inputs and assumptions");
    page.list(
        &inputs
            .iter()
            .map(String::as_str)
            .chain(work.assumptions.iter().copied())
            .collect::<Vec<_>>(),
    );
    let mut runs = Vec::new();
    for ((experiment, dataset), report) in experiments() {
        let (name, view) = (experiment.name, &dataset.design.view);
        page.heading(&view.title);
        let seeds = dataset.design.seeds;
        page.paragraph(&format!(
            "{} Means of {seeds} seeds, with 95% confidence intervals.",
            view.about
        ));
        let figures = report.findings.iter().flat_map(|section| &section.figures);
        let moved =
            |figure: &Figure| Figure { file: format!("{name}/{}", figure.file), ..figure.clone() };
        page.figures(&figures.map(moved).collect::<Vec<_>>());
        page.link(&format!("{name}/report.html"), "Statistics, warm-up curves and the sweep file");
        let named =
            |row| Map::from_iter([("experiment".into(), name.into())].into_iter().chain(row));
        runs.extend(dataset.rows().map(named));
    }
    let mut files = Vec::new();
    for (heading, figure) in &evidence.figures {
        page.heading(heading);
        page.figures(std::slice::from_ref(figure));
        files.push((figure.file.clone(), figure.svg.clone().into_bytes()));
    }

    let cells = |row: &Vec<String>| {
        COLUMNS.iter().zip(row).map(|(&name, cell)| (name.into(), cell.clone().into())).collect()
    };
    let claim_rows: Vec<_> = table.rows.iter().map(cells).collect();
    let contents = [rows_to_csv(&claim_rows)?, rows_to_csv(&runs)?, page.finish().into_bytes()];
    write_files(out, files.into_iter().chain(FILES.map(String::from).into_iter().zip(contents)))?;
    let remarks = [tally(claims), RULES.into()]
        .into_iter()
        .chain(inputs)
        .chain(warnings)
        .chain(quick)
        .collect();
    Ok(Outcome { claims: table, remarks, shortfalls })
}

fn tally(claims: &[Claim]) -> String {
    let counts = Verdict::ALL.into_iter().filter_map(|verdict| {
        let count = claims.iter().filter(|claim| claim.verdict == verdict).count();
        (count > 0).then(|| format!("{} {count}", verdict.name()))
    });
    format!("Verdicts on {} claims: {}.", claims.len(), counts.collect::<Vec<_>>().join(", "))
}
