//! `icnlab chaos`.

use std::time::Duration;

use icnlab_core::base::text::printable;
use icnlab_core::base::units::{Bandwidth, Share, Time};

use crate::Error;
use crate::base::console::{print, say};
use crate::run::live::Client;
use crate::run::measurements::Status;
use crate::scenario::chaos::{Action, ChaosEvent, Operands};

/// Break or repair a link or node of a running emulation, and print how it reconverged
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct Args {
    action: Action,
    /// The node, the ends of the link, one side of the partition, or the consumer and its new router
    #[arg(value_name = "NODE")]
    nodes: Vec<String>,
    /// For link-set: the one-way delay, as in 20ms
    #[arg(long, value_name = "TIME")]
    delay: Option<Time>,
    /// For link-set: the share of packets lost, from 0 to 1
    #[arg(long, value_name = "SHARE", value_parser = share)]
    loss: Option<f64>,
    /// For link-set: the bandwidth, as in 10Mbps
    #[arg(long, value_name = "RATE")]
    bandwidth: Option<Bandwidth>,
    /// For link-set: how far the delay varies either way
    #[arg(long, value_name = "TIME")]
    jitter: Option<Time>,
    /// For link-flap: the time from one cut to the next
    #[arg(long, value_name = "TIME")]
    period: Option<Time>,
    /// For link-flap: how many times the link is cut [default: 5]
    #[arg(long, value_name = "N")]
    count: Option<u32>,
    /// For move: how long the consumer is without a router
    #[arg(long, value_name = "TIME")]
    gap: Option<Time>,
    /// The address that the run printed. Needed unless it is your only run on this machine
    #[arg(long, value_name = "ADDR", env = "ICNLAB_ADDRESS", hide_env_values = true)]
    address: Option<String>,
    /// Return as soon as the event has been applied
    #[arg(long)]
    no_wait: bool,
    /// How long to wait for the degrees to reconverge, after any flapping or gap
    #[arg(long, value_name = "TIME", default_value = "30s", conflicts_with = "no_wait")]
    timeout: Time,
}

const EXAMPLES: &str = "\
Examples, with `icnlab run --forever` in another terminal:
  icnlab chaos link-down DK SE
  icnlab chaos link-up DK SE
  icnlab chaos link-set DE NL --delay 20ms --loss 0.05
  icnlab chaos node-down DE --no-wait
  icnlab chaos link-flap DK SE --period 1s --count 3
  icnlab chaos partition SE NO
  icnlab chaos heal
  icnlab chaos move FI IT --gap 500ms

A run on another machine needs its token, in ICNLAB_TOKEN.";

pub(super) fn execute(args: Args) -> Result<(), Error> {
    let event = args.event()?;
    let run = Client::find(args.address.as_deref().filter(|address| !address.is_empty()))?;
    let number = run.apply(&event)?;
    say(format!("Event {number} applied to {} at {}", printable(&run.run_name), run.address));
    if args.no_wait {
        return Ok(());
    }
    let summary = run.follow(number, event.length(), Duration::from_nanos(args.timeout.0))?;
    print(&summary)?;
    match summary.status {
        Status::Pending => Err(Error::run("stopped waiting while degrees were still wrong")),
        _ => Ok(()),
    }
}

impl Args {
    fn event(&self) -> Result<ChaosEvent, Error> {
        let Self { action, delay, loss, bandwidth, jitter, period, count, gap, .. } = *self;
        let refuse = |what: &str| Err(Error::Input(format!("{} takes {what}", action.name())));
        let blank = ChaosEvent::new(0, action);
        let mut event = ChaosEvent { delay, loss, bandwidth, jitter, period, count, gap, ..blank };
        match (action.operands(), &self.nodes[..]) {
            (Operands::Link, [a, b]) => event.link = Some([a.clone(), b.clone()]),
            (Operands::Link, _) => return refuse("two nodes: the ends of the link"),
            (Operands::Node, [node]) => event.node = Some(node.clone()),
            (Operands::Node, _) => return refuse("one node"),
            (Operands::Nodes, []) => return refuse("the nodes of one side"),
            (Operands::Nodes, nodes) => event.nodes = Some(nodes.into()),
            (Operands::NodeAndTo, [node, to]) => {
                (event.node, event.to) = (Some(node.clone()), Some(to.clone()));
            }
            (Operands::NodeAndTo, _) => return refuse("two nodes: a consumer and its new router"),
            (Operands::None, []) => {}
            (Operands::None, _) => return refuse("no node"),
        }
        if event.sets_anything() && action != Action::LinkSet {
            return refuse("no --delay, --loss, --bandwidth or --jitter; link-set does");
        }
        event.check().map_err(|error| match error.key.as_str() {
            "action" => Error::Input(error.cause),
            _ => Error::Input(format!("--{error}")),
        })?;
        Ok(event)
    }
}

/// Parses a share from 0 to 1. The run checks it too, but JSON would turn NaN into "not given".
fn share(text: &str) -> Result<f64, &'static str> {
    let share =
        text.parse().ok().map(|Share(share)| share).filter(|share| (0.0..=1.0).contains(share));
    share.ok_or("expected a number from 0 to 1, or a percentage")
}
