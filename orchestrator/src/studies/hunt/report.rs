//! What a hunt writes: a failing scenario with the results of its run, and the ranking of faults.

use std::path::{Path, PathBuf};

use icnlab_core::network::{Network, Role};
use icnlab_plots::network::{Shading, draw_shaded};
use icnlab_plots::number::fixed;
use icnlab_plots::page::{Figure, Page};
use icnlab_plots::table::Table;
use serde_json::{Value, json};

use crate::results::folder::{Files, Folder};
use crate::results::report::MOST_NODES;
use crate::scenario::saved_text;
use crate::studies::hunt::{Harm, Measure, Ranking};
use crate::studies::sweep::rows_to_csv;
use crate::{Error, Results, Scenario};

pub(crate) const FAILING: &str = "failing.toml";
pub(crate) const RANKING_PAGE: &str = "ranking.html";
const RANKING_TABLE: &str = "ranking.csv";

/// Each map's measure, file, unit and caption.
const MAPS: [(Measure, &str, &str, &str); 3] = [
    (Measure::Failed, "harm-failed.svg", "requests", "Failed requests"),
    (Measure::Latency, "harm-latency.svg", "ms", "Added mean latency (ms)"),
    (Measure::Reconvergence, "harm-reconvergence.svg", "ms", "Reconvergence time (ms)"),
];

/// The most rows on the page. The CSV file has them all.
const MOST_ROWS: usize = 1_000;

pub(crate) fn prepare(path: &Path, overwrite: bool, inputs: &[PathBuf]) -> Result<Folder, Error> {
    let maps = MAPS.map(|(_, file, ..)| file);
    let names = [[FAILING, RANKING_PAGE, RANKING_TABLE], maps].concat();
    Folder::prepare_with(&names, path, overwrite, inputs)
}

/// Returns where the files went. A failing scenario has no results if its run broke off.
pub(crate) fn save(
    folder: &Folder,
    failing: Option<(&Scenario, Option<&Results>)>,
    ranking: Option<(&Ranking, Measure)>,
) -> Result<PathBuf, Error> {
    let saved = folder.write(&[], |saved| {
        let mut files =
            ranking.map_or(Ok(Vec::new()), |(ranking, by)| ranking_files(ranking, by))?;
        if let Some((scenario, results)) = failing {
            let text = saved_text(&scenario.settings, &saved.path).map_err(Error::run)?;
            let heading = format!("# To see it fail, on either clock: icnlab run {FAILING}");
            files.push((FAILING, format!("{heading}\n\n{text}").into_bytes()));
            files.extend(results.map_or(Ok(Vec::new()), |results| results.files(saved))?);
        }
        Ok(files)
    });
    Ok(saved?.path)
}

fn kind(harm: &Harm) -> &'static str {
    if harm.is_link { "link" } else { "router" }
}

/// The `most` worst faults.
pub(crate) fn ranking_table(ranking: &Ranking, by: Measure, most: usize) -> Table {
    let mut table = Table::new([
        "#",
        "Loss of",
        "Failed requests",
        "Added latency (ms)",
        "Reconvergence (ms)",
        "Expectations",
    ]);
    table.rows.extend((1..=most).zip(ranking.sorted(by)).map(|(rank, harm)| {
        vec![
            rank.to_string(),
            format!("{} {}", kind(harm), harm.name),
            harm.failed.to_string(),
            harm.added_latency_ms.map_or("-".into(), |ms| format!("{ms:+.2}")),
            harm.reconverged_ms.map_or("never".into(), |ms| fixed(ms, 0)),
            if harm.meets_expectations { "met" } else { "NOT MET" }.into(),
        ]
    }));
    table
}

fn ranking_files(ranking: &Ranking, by: Measure) -> Result<Files, Error> {
    let row = |(rank, harm): (usize, &Harm)| {
        let row = json!({
            "rank": rank,
            "kind": kind(harm),
            "name": harm.name,
            "failed": harm.failed,
            "added_latency_ms": harm.added_latency_ms,
            "reconverged_ms": harm.reconverged_ms,
            "served_share": harm.served_share,
            "expectations_met": harm.meets_expectations,
        });
        if let Value::Object(row) = row { Some(row) } else { None }
    };
    let rows = Vec::from_iter((1..).zip(ranking.sorted(by)).filter_map(row));
    let mut files = vec![(RANKING_TABLE, rows_to_csv(&rows)?)];

    let (summary, network) = (&ranking.baseline.summary, &ranking.baseline.model.network);
    let mut page = Page::new(&format!("What each single fault does on {}", summary.topology));
    page.paragraph(&format!(
        "Each link and router in turn is lost at the end of the warm-up, and stays lost for all {} \
         measured requests. The figures are changes from the run without a fault, with the seed {}.",
        summary.requests, summary.seed
    ));
    ranking.warnings().iter().for_each(|warning| page.warning(&warning.to_string()));
    for (measure, file, unit, caption) in
        MAPS.into_iter().filter(|_| network.nodes.len() <= MOST_NODES)
    {
        let svg = draw_map(network, &ranking.harms, measure, unit);
        let caption = format!("{caption}. The loss of a darker link or router does more harm.");
        files.push((file, svg.clone().into_bytes()));
        page.figures(&[Figure { file: file.into(), caption, svg }]);
    }
    page.heading("Ranking");
    page.table(&ranking_table(ranking, by, MOST_ROWS));
    page.link(RANKING_TABLE, "The whole table, as CSV");
    files.push((RANKING_PAGE, page.finish().into_bytes()));
    Ok(files)
}

fn draw_map(network: &Network, harms: &[Harm], measure: Measure, unit: &str) -> String {
    let values =
        Vec::from_iter(harms.iter().map(|harm| (100.0 * harm.of(measure)).round() / 100.0));
    let (links, routers) = values.split_at(network.links.len());
    let mut nodes = vec![0.0; network.nodes.len()];
    network.with_role(Role::Router).zip(routers).for_each(|(id, &value)| nodes[id.index()] = value);
    draw_shaded(
        network,
        &Shading { nodes: &nodes, links, unit, legend: ["No harm", "The most harm"] },
    )
}
