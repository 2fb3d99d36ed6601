//! The virtual clock: every node on one event queue.
//!
//! Events have a total order. At one instant the controller comes first, then packets, timers,
//! the next request, and last the time series.

use std::time::{Duration, Instant};

use icnlab_core::base::ids::NodeId;
use icnlab_core::base::units::Nanos;
use icnlab_core::control::ControlServices;
use icnlab_core::io::{Command, Notification, Snapshot};
use icnlab_core::simulator::Simulator;
use icnlab_runtime::panics;

use super::Operator;
use super::stop::Stop;
use crate::Error;
use crate::base::signal::interrupted;
use crate::run::Phase;
use crate::run::controller::{Commands, Controller};
use crate::run::measurements::Measured;

/// How often the operator is asked whether to stop.
const POLL: Duration = Duration::from_millis(10);

/// The time is read after this many steps, each of at most this many events.
const STEPS_BETWEEN_CHECKS: u32 = 1 << 8;
const EVENTS_IN_A_STEP: u32 = 1 << 8;

pub(crate) struct Engine {
    controller: Controller,
    simulator: Simulator,
    services: ControlServices,
    commands: Commands,
}

pub(super) fn run(controller: Controller, operator: &mut dyn Operator) -> Result<Measured, Error> {
    let mut engine = Engine::start(controller)?;
    let mut stop = Stop::default();
    while engine.controller.phase() != Phase::Over {
        engine.catching_panics(|engine| engine.run_for(POLL))?;
        stop.poll(&mut engine.controller, operator);
    }
    let snapshots = engine.last_snapshots()?;
    operator.on_end();
    Ok(engine.measured_with(snapshots))
}

impl Engine {
    pub fn start(controller: Controller) -> Result<Self, Error> {
        let nodes =
            controller.network().ids().map(|id| panics::build_node(&controller.spec().model, id));
        let mut engine = Self {
            simulator: Simulator::with_nodes(nodes.collect::<Result<_, _>>().map_err(Error::Run)?),
            services: ControlServices::new(&controller.spec().model, controller.routes()),
            commands: Commands::new(),
            controller,
        };
        engine.controller.start(0, &mut engine.commands);
        engine.catching_panics(Self::carry_out_commands)?;
        Ok(engine)
    }

    /// Turns a plug-in's panic into an error that says where it happened.
    fn catching_panics<T>(&mut self, work: impl FnOnce(&mut Self) -> T) -> Result<T, Error> {
        panics::catch(|| work(self)).map_err(|message| {
            Error::Run(match self.simulator.running {
                NodeId::NONE => format!("the manager {message}"),
                node => panics::at_node(self.controller.network(), node, &message),
            })
        })
    }

    /// Runs for about this long in real time, or until the run ends or a signal comes.
    fn run_for(&mut self, time: Duration) {
        let began = Instant::now();
        while began.elapsed() < time {
            for _ in 0..STEPS_BETWEEN_CHECKS {
                self.step();
                // With a slow plug-in or a wide window, a few steps may take seconds.
                if self.controller.phase() == Phase::Over || interrupted() {
                    return;
                }
            }
        }
    }

    /// Runs until this many requests have ended, or the run has.
    pub fn run_until(&mut self, requests: u64) -> Result<(&Controller, Vec<Snapshot>), Error> {
        let snapshots = self.catching_panics(|engine| {
            while engine.controller.phase() != Phase::Over && engine.controller.ended() < requests {
                engine.step();
            }
            engine.simulator.snapshots(false)
        })?;
        Ok((&self.controller, snapshots))
    }

    /// Runs until the time series has one more row, or the run has ended. Returns every node's
    /// snapshot, with the contents of its cache. `watch` is called at least once for each request.
    pub fn run_to_next_sample(
        &mut self,
        mut watch: impl FnMut(&mut Controller),
    ) -> Result<Vec<Snapshot>, Error> {
        self.catching_panics(|engine| {
            let last = engine.last_sample_at();
            while engine.controller.phase() != Phase::Over && engine.last_sample_at() == last {
                engine.step();
                watch(&mut engine.controller);
            }
            let snapshots = engine.simulator.snapshots(true);
            engine.controller.sample(engine.simulator.now, &snapshots);
            snapshots
        })
    }

    /// Gives a node a command from outside the run.
    pub fn command(&mut self, node: NodeId, command: Command) -> Result<(), Error> {
        self.commands.push((node, command));
        self.catching_panics(Self::carry_out_commands)
    }

    pub fn controller(&self) -> &Controller {
        &self.controller
    }

    fn last_sample_at(&self) -> Option<Nanos> {
        self.controller.measurements().series().last_at()
    }

    /// What a run that is over has measured.
    pub fn into_measured(mut self) -> Result<Measured, Error> {
        let snapshots = self.last_snapshots()?;
        Ok(self.measured_with(snapshots))
    }

    fn last_snapshots(&mut self) -> Result<Vec<Snapshot>, Error> {
        self.catching_panics(|engine| engine.simulator.snapshots(true))
    }

    fn measured_with(mut self, snapshots: Vec<Snapshot>) -> Measured {
        self.controller.sample(self.simulator.now, &snapshots);
        self.controller.into_measured(snapshots, None)
    }

    /// Runs the nodes up to the next event from outside them, and then handles that event.
    #[inline]
    fn step(&mut self) {
        let Self { controller, simulator, services, commands } = self;
        let controller_at = controller.deadline();
        let request_at = controller.next_request_at().unwrap_or(Nanos::MAX);
        let sample_at = controller.measurements().next_sample_at();
        let request_or_sample_at = request_at.min(sample_at);
        // After the last request, any event may be the one that ends the run.
        let most_events = if request_at == Nanos::MAX { 1 } else { EVENTS_IN_A_STEP };
        let end = controller_at.min(request_or_sample_at.saturating_add(1));
        let reached_end = simulator.run_before(end, most_events);
        pass_outcomes(simulator, controller);
        if reached_end {
            if controller_at <= request_or_sample_at {
                simulator.now = simulator.now.max(controller_at);
                if controller.on_time(simulator.now, commands) {
                    services.set_routes(controller.routes().clone());
                }
            } else if request_at <= sample_at {
                simulator.now = request_at;
                // The simulator carries out each command that it is given, through `Extend`.
                controller.issue_request(simulator);
                if let Some((consumer, content)) = controller.next_request() {
                    simulator.prefetch_for_request(consumer, content);
                }
            } else {
                simulator.now = sample_at;
                controller.sample(sample_at, &simulator.snapshots(false));
            }
        }
        if !(commands.is_empty()
            && simulator.notifications().is_empty()
            && simulator.outcomes().is_empty())
        {
            self.carry_out_commands();
        }
    }

    /// Passes commands down and notifications up until neither is left, so that the central
    /// services answer without any time passing.
    fn carry_out_commands(&mut self) {
        loop {
            self.simulator.extend(self.commands.drain(..));
            pass_outcomes(&mut self.simulator, &mut self.controller);
            let now = self.simulator.now;
            // From here on, a panic can only be the manager's.
            self.simulator.running = NodeId::NONE;
            for notification in self.simulator.notifications().drain(..) {
                if let Notification::Control { node, request, .. } = &notification {
                    self.services.on_request(now, *node, request, &mut self.commands);
                }
                self.controller.on_notification(&notification);
            }
            if self.commands.is_empty() {
                return;
            }
        }
    }
}

#[inline]
fn pass_outcomes(simulator: &mut Simulator, controller: &mut Controller) {
    simulator.outcomes().iter().for_each(|outcome| controller.on_outcome(outcome));
    simulator.outcomes().clear();
}
