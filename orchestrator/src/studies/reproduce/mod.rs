//! The papers' experiments: sweep files from `scenarios`, and the claims that they test.

mod baic;
mod claims;
mod cost;
mod enaci;
mod nec;
mod report;
mod setup;
mod thesis;

use std::num::NonZero;
use std::path::{Path, PathBuf};

use crate::scenario::registry::Registry;
use claims::Claims;
use icnlab_plots::page::Figure;
pub(crate) use report::Outcome;

use crate::Error;
use crate::base::claim::{Claim, Sharing};
use crate::base::console::say;
use crate::base::output::{scratch_folder, write_files};
use crate::studies::sweep::{Dataset, Job, SweepReport};
use icnlab_core::base::text::printable;

#[derive(Clone, Copy, clap::ValueEnum)]
pub(crate) enum Name {
    /// Caching by edge-degree, with Figs. 7 to 14 of its paper
    Nec,
    /// Caching by a window of popularity and by distance
    Pdc,
    /// Caching by partitions of the network
    Dppcop,
    /// Caching by a semi-supervised SVM
    Baic,
    /// Energy-aware replacement
    Enaci,
}

pub(crate) struct Options {
    pub quick: bool,
    pub seeds: Option<usize>,
    pub set: Vec<String>,
    pub vary: Vec<String>,
    /// A folder with the papers' own topology files.
    pub topologies: Option<PathBuf>,
    pub trace: Option<PathBuf>,
    pub jobs: NonZero<usize>,
}

/// One paper, or one chapter of the thesis.
struct Work {
    title: &'static str,
    /// What the paper leaves open, and what was chosen.
    assumptions: &'static [&'static str],
    /// The name and text of each file that its sweep files refer to.
    files: &'static [(&'static str, &'static str)],
    experiments: &'static [Experiment],
    judge: fn(&mut Evidence<'_>, &mut Claims) -> Result<(), Error>,
}

struct Experiment {
    /// The experiment's name, which is also that of its folder.
    name: &'static str,
    /// The text of its sweep file.
    text: &'static str,
    /// What `--quick` changes in that file, each as `KEY=VALUE`.
    quick: &'static [&'static str],
}

/// All that a work's claims are judged by.
struct Evidence<'a> {
    work: &'a Work,
    options: &'a Options,
    registry: &'a Registry,
    /// The sweep of each of the work's experiments.
    jobs: &'a [Job],
    datasets: &'a [Dataset],
    /// Plots of what was measured outside the sweeps, each with its heading.
    figures: Vec<(&'static str, Figure)>,
}

impl<'a> Evidence<'a> {
    fn index(&self, experiment: &str) -> usize {
        let found = self.work.experiments.iter().position(|other| other.name == experiment);
        found.expect("a work's claims name its own experiments")
    }

    fn dataset(&self, experiment: &str) -> &'a Dataset {
        &self.datasets[self.index(experiment)]
    }
}

/// The values that a sweep has on one of its axes.
fn values<'a>(dataset: &'a Dataset, axis: &str) -> Vec<&'a str> {
    let axes = dataset.design.axes.iter().filter(|other| other.name == axis);
    axes.flat_map(|axis| &axis.values).map(String::as_str).collect()
}

/// Runs each experiment as a sweep in a folder of its own, so that a reproduction resumes too.
pub(crate) fn run(
    name: Name,
    options: &Options,
    out: &Path,
    registry: &Registry,
) -> Result<Outcome, Error> {
    let work = match name {
        Name::Nec => &nec::WORK,
        Name::Pdc => &thesis::PDC,
        Name::Dppcop => &thesis::DPPCOP,
        Name::Baic => &baic::WORK,
        Name::Enaci => &enaci::WORK,
    };
    report::check_folder(work, out)?;
    let scratch = scratch_folder()?;
    write_files(scratch.path(), work.files.iter().map(|&(name, text)| (name.into(), text.into())))?;
    let (sweeps, inputs) = setup::sweeps(work, options, scratch.path())?;
    inputs.iter().for_each(|line| say(printable(line)));
    let prepare = |(sweep, experiment): (_, &Experiment)| {
        Job::prepare(sweep, &out.join(experiment.name), None, options.jobs, registry)
    };
    let jobs: Vec<Job> =
        sweeps.into_iter().zip(work.experiments).map(prepare).collect::<Result<_, _>>()?;
    let _claim = Claim::take(out, Sharing::Alone)?;
    // Another command may have come and gone during the set-up.
    report::check_folder(work, out)?;

    let mut datasets = Vec::new();
    for job in &jobs {
        let dataset = Dataset::load(&job.store, job.run(options.jobs, registry)?);
        SweepReport::new(&dataset).save(&job.store.path)?;
        datasets.push(dataset);
    }
    let (jobs, datasets, figures) = (&jobs[..], &datasets[..], Vec::new());
    let mut evidence = Evidence { work, options, registry, jobs, datasets, figures };
    let mut claims = Claims::default();
    (work.judge)(&mut evidence, &mut claims)?;
    report::write(&evidence, &claims.list, inputs, out)
}
