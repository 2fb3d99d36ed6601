//! The files that a scenario can ask for beside the usual ones. They may be large, so each is written
//! row by row.

use std::fs::File;
use std::io::{self, Seek, Write};
use std::sync::Arc;

use icnlab_core::base::ids::{ContentId, NodeId};
use icnlab_core::base::units::seconds;
use icnlab_core::network::Role;
use icnlab_core::plugin::Model;
use icnlab_inputs::text::csv_safe;
use icnlab_inputs::workload::Legend;
use icnlab_runtime::report::Tally;

use crate::run::measurements::{Measured, RouterSamples, rank_bin, safe_name};

pub(crate) const FILES: [&str; 4] = ["requests.csv", "caches.csv", "ranks.csv", "routers.csv"];

type WriteRows = dyn Fn(&mut dyn Write) -> io::Result<()> + Send + Sync;

/// The contents of one file.
pub(crate) enum Table {
    /// The request log, which is on disk already, in a file without a name.
    Log(Arc<File>),
    Rows(Box<WriteRows>),
}

impl Table {
    pub fn write_to(&self, output: &mut dyn Write) -> io::Result<()> {
        match self {
            Self::Log(file) => {
                (&**file).rewind()?;
                io::copy(&mut &**file, output).map(drop)
            }
            Self::Rows(write) => write(output),
        }
    }
}

pub(super) fn tables(run: &Measured) -> Vec<(&'static str, Table)> {
    let (asked, breakdown, model) = (run.spec.settings.run, &run.breakdown, &run.spec.model);
    let legend = || breakdown.legend.clone();
    let contents = || run.snapshots.iter().map(|node| (node.node, node.contents.clone())).collect();
    let tables = [
        breakdown.log_file.clone().map(Table::Log),
        legend()
            .filter(|_| asked.cache_dump)
            .map(|legend| caches(model.clone(), legend, contents())),
        legend()
            .zip(breakdown.by_rank.clone())
            .map(|(legend, bins)| ranks(legend, bins.into_iter().collect())),
        asked.router_series.then(|| routers(model.clone(), run.router_samples.clone())),
    ];
    FILES.into_iter().zip(tables).filter_map(|(name, table)| Some((name, table?))).collect()
}

fn csv_table(
    columns: &'static [&'static str],
    rows: impl Fn(&mut csv::Writer<&mut dyn Write>) -> csv::Result<()> + Send + Sync + 'static,
) -> Table {
    Table::Rows(Box::new(move |output| {
        let mut writer = csv::Writer::from_writer(output);
        writer.write_record(columns)?;
        rows(&mut writer)?;
        writer.flush()
    }))
}

fn caches(
    model: Arc<Model>,
    legend: Arc<Legend>,
    mut contents: Vec<(NodeId, Vec<ContentId>)>,
) -> Table {
    contents.iter_mut().for_each(|(_, ids)| ids.sort_unstable());
    csv_table(&["node", "content", "segment"], move |writer| {
        contents.iter().try_for_each(|(node, ids)| {
            let node = csv_safe(&model.network.node(*node).name);
            ids.iter().try_for_each(|&id| {
                writer.serialize((
                    &node,
                    safe_name(legend.name(id)).to_string(),
                    legend.segment(id),
                ))
            })
        })
    })
}

fn ranks(legend: Arc<Legend>, bins: Vec<((usize, u64), Tally)>) -> Table {
    let columns =
        &["class", "first_rank", "last_rank", "requests", "hits", "hit_ratio", "latency_ms"];
    csv_table(columns, move |writer| {
        let classes = legend.classes();
        bins.iter().try_for_each(|&((class, first), tally)| {
            let (sums, last) = (tally.sums(), rank_bin(first).1);
            let class = classes.get(class);
            writer.serialize((
                class,
                first,
                last,
                sums.requests(),
                sums.hits,
                sums.hit_ratio(),
                sums.latency_ms(),
            ))
        })
    })
}

fn routers(model: Arc<Model>, samples: RouterSamples) -> Table {
    csv_table(&["time_s", "node", "cache_hits", "cache_misses", "pit_entries"], move |writer| {
        let network = &model.network;
        for (index, (at, now)) in samples.iter().enumerate() {
            let earlier = index.checked_sub(1).map(|earlier| &samples[earlier].1);
            for (place, (id, [hits, misses, pit])) in
                network.with_role(Role::Router).zip(now.iter()).enumerate()
            {
                let [hits_before, misses_before, _] =
                    earlier.map_or([0; 3], |earlier| earlier[place]);
                let name = csv_safe(&network.node(id).name);
                writer.serialize((
                    seconds(*at),
                    name,
                    hits - hits_before,
                    misses - misses_before,
                    pit,
                ))?;
            }
        }
        Ok(())
    })
}
