//! `icnlab run`.

mod faces;
mod processes;

use std::path::{Path, PathBuf};
use std::time::Instant;

use crate::scenario::registry::Registry;
use faces::FaceArgs;
use processes::ProcessArgs;

use super::progress::Progress;
use crate::base::console::{note, print, say_saved};
use crate::base::event_stream::emit;
use crate::base::setup_progress::SetUpProgress;
use crate::base::signal::{self, Patience, if_interrupted, interrupted};
use crate::results::folder::Folder;
use crate::results::junit::{Case, JunitFile, Suite};
use crate::run::controller::Controller;
use crate::run::engine::cluster::Workers;
use crate::run::engine::{FaceRequest, Frame, Operator};
use crate::run::live;
use crate::scenario::chaos::Fault;
use crate::scenario::expect::shortfall;
use crate::scenario::plan::Length;
use crate::studies::experiment;
use crate::{Clock, Error, Scenario};
use icnlab_inputs::workload::{Kind, Warmup};

const DEMO: &str = include_str!("../../../../scenarios/demo.toml");

/// Run one experiment and print its results
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct Args {
    /// A scenario file. Without one, the demo runs: NEC on GEANT, with a link cut and restored
    scenario: Option<PathBuf>,
    /// What keeps time
    #[arg(long, value_enum, default_value_t = Clock::Wall)]
    clock: Clock,
    /// Override a scenario key, as in cache.strategy=lcd. Strings need no quotes
    #[arg(long, value_name = "KEY=VALUE")]
    set: Vec<String>,
    /// Write the result files to this folder
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Replace earlier results in that folder
    #[arg(long, requires = "out")]
    force: bool,
    /// Write the verdict on each of the scenario's expectations to this file, as JUnit XML
    #[arg(long, value_name = "FILE")]
    junit: Option<PathBuf>,
    /// Keep the traffic going until Ctrl-C
    #[arg(long)]
    forever: bool,
    #[command(flatten)]
    live: live::Options,
    #[command(flatten)]
    processes: ProcessArgs,
    #[command(flatten)]
    faces: FaceArgs,
}

const EXAMPLES: &str = "\
Examples:
  icnlab run
  icnlab run --clock virtual --set cache.strategy=lcd --set cache.ratio=0.1 --set workload.warmup=auto
  icnlab run --set topology.file=Geant2012.graphml --out results/geant
  icnlab run scenario.toml --processes 4
  icnlab run --forever --set workload.kind=none --face FI=tcp://127.0.0.1:6363";

/// The user's side of a run: the terminal, Ctrl-C and the live page.
struct Console<'a> {
    progress: Progress,
    server: Option<&'a mut live::Server>,
}

impl Operator for Console<'_> {
    fn wants_to_stop(&mut self, controller: &Controller) -> bool {
        self.progress.update(controller);
        interrupted()
    }

    fn on_end(&mut self) {
        if_interrupted(Patience::Unlimited, "interrupted while saving; the results may be missing");
    }

    fn show(&mut self, frame: &Frame<'_>) {
        if let Some(server) = &mut self.server {
            server.show(frame);
        }
    }

    fn next_fault(&mut self) -> Option<Fault> {
        self.server.as_mut()?.next_fault()
    }

    fn next_face_request(&mut self) -> Option<FaceRequest> {
        self.server.as_mut()?.next_face_request()
    }
}

pub(super) fn execute(args: Args, registry: &Registry) -> Result<(), Error> {
    let began = Instant::now();
    let scenario = args.scenario()?;
    let length = match (args.forever, args.clock) {
        (false, _) => Length::AsPlanned,
        (true, Clock::Wall) => Length::Endless,
        (true, _) => return Err(Error::input("--forever needs the wall clock")),
    };
    let threads = args.processes.threads(args.clock)?;
    let mut plan = SetUpProgress::with_progress(|setup| {
        experiment::prepare(&scenario, args.clock, length, registry, setup)
    })?;
    (plan.threads, plan.faces) = (threads, args.faces.resolve(&plan)?);
    let lasts = args.forever || plan.settings.run.linger.0 > 0 || !plan.faults.is_empty();
    if plan.settings.workload.kind() == Kind::None && !lasts {
        note("without a workload the run ends at once; add --forever, or set run.linger");
    }
    if scenario.settings.workload.warmup == Some(Warmup::Auto) {
        note(format!("the automatic warm-up is {} requests", plan.workload.warmup()));
    }
    plan.notes.iter().for_each(note);
    registry.unused_note([&scenario.settings.cache]).into_iter().for_each(note);
    let workers = args.processes.workers(&plan, &registry.program)?;
    signal::check()?;
    let folder = args
        .out
        .as_ref()
        .map(|path| Folder::prepare(path, args.force, &scenario.input_files()))
        .transpose()?;
    match &folder {
        Some(folder) => plan.open_request_log(&folder.path)?,
        None => plan.drop_extra_files("--out"),
    }
    let junit = args.junit.as_ref().map(|file| JunitFile::prepare(file, &scenario.input_files()));
    let junit = junit.transpose()?;
    if_interrupted(
        Patience::Long,
        "interrupted; nothing is saved, since the run did not stop in time, as when a plug-in is \
         stuck",
    );
    let mut server = live::Server::start(&args.live, &plan)?;
    let run_name = server.as_ref().map(|server| server.run_name().into()).unwrap_or_default();
    let mut console = Console { progress: Progress::new(args.forever), server: server.as_mut() };
    // The workers serve their metrics for as long as the server does.
    let (results, _cluster) = match workers {
        None => (experiment::run(plan, &mut console)?, None),
        Some((count, source)) => {
            let workers = Workers { count, source, run_name };
            let (results, cluster) = experiment::run_on(workers, plan, &mut console)?;
            (results, Some(cluster))
        }
    };
    drop(console);

    // Saving and printing are both tried before either error is returned, so that one failure does
    // not lose both copies of the results.
    let saved = folder.as_ref().map(|folder| results.save_in(folder)).transpose();
    let (summary, expectations) = (&results.summary, &results.summary.expectations);
    let mut incomplete = summary.incomplete.clone();
    incomplete.retain(|_| results.is_cut_short);
    incomplete.extend(saved.iter().flatten().flat_map(|saved| saved.left_out.clone()));
    let file = args.scenario.as_deref().unwrap_or(Path::new("demo"));
    let suite = Suite::of_file(file, began.elapsed(), Case::of_run(expectations, &incomplete));
    let reported = junit.map(|junit| junit.write(&[suite]));
    summary.events().for_each(emit);
    print(summary)?;
    reported.transpose()?;
    if let Some(saved) = saved? {
        say_saved(&saved.path, None);
    }
    drop(folder);
    if let Some(server) = server {
        server.finish();
    }
    match incomplete.is_empty() {
        true => shortfall(expectations).map_or(Ok(()), |shortfall| Err(Error::Unmet(shortfall))),
        false => Err(Error::Run(format!("incomplete: {}", incomplete.join("; ")))),
    }
}

impl Args {
    fn scenario(&self) -> Result<Scenario, Error> {
        let mut overrides: Vec<&str> = self.set.iter().map(String::as_str).collect();
        if let Some(file) = &self.scenario {
            return Scenario::load(file, &overrides);
        }
        // The demo's cut names a link of GEANT and is timed for the demo's workload.
        let displaces_cut = |set: &&str| {
            ["topology", "workload", "random_"].iter().any(|key| set.trim().starts_with(key))
        };
        let drops_cut = self.forever || overrides.iter().any(displaces_cut);
        if drops_cut {
            overrides.insert(0, "chaos=[]");
        }
        let scenario = Scenario::parse(DEMO, &overrides)?;
        if !self.set.is_empty() && !self.set.iter().any(|set| set.trim().starts_with("chaos")) {
            note(match drops_cut {
                true => {
                    "this run leaves out the demo's link cut, which suits only the demo's own topology and workload"
                }
                false => {
                    "this run keeps the demo's link cut, DK - SE from 7 s to 11 s; --set chaos=[] leaves it out"
                }
            });
        }
        Ok(scenario)
    }
}
