//! Chaos events as they are written.

use icnlab_core::base::settings::{SettingError, require};
use icnlab_core::base::units::{Bandwidth, MAX_TIME, MILLISECOND, Nanos, Time, optional_share};
use icnlab_core::network::LinkProfile;
use serde::{Deserialize, Serialize};

const DEFAULT_FLAPS: u32 = 5;

/// Each flap's changes of degree go into the results, so their number is limited.
const MAX_FLAPS: u32 = 50_000;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Action {
    /// Cut a link; both ends notice at once
    LinkDown,
    /// Restore a link that is down, blackholed or flapping
    LinkUp,
    /// Cut a link silently, so that only missed hellos reveal it
    LinkBlackhole,
    /// Change a link's delay, loss, bandwidth or jitter; with none given, restore them all
    LinkSet,
    /// Cut and restore a link in turn, each for half of a period
    LinkFlap,
    /// Switch a node off
    NodeDown,
    /// Switch a node on, with an empty cache and no EDP state
    NodeUp,
    /// Empty a router's cache while the router stays up
    CacheWipe,
    /// Cut some nodes off from the rest
    Partition,
    /// End every partition
    Heal,
    /// Hand a consumer over to another router
    Move,
    // These two happen to a run. Nobody can order them.
    #[value(skip)]
    #[serde(skip_deserializing)]
    WorkerLost,
    #[value(skip)]
    #[serde(skip_deserializing)]
    WorkerRejoined,
}

/// The keys that say what an action acts on.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Operands {
    Link,
    Node,
    Nodes,
    NodeAndTo,
    None,
}

impl Action {
    pub fn name(self) -> &'static str {
        match self {
            Self::LinkDown => "link-down",
            Self::LinkUp => "link-up",
            Self::LinkBlackhole => "link-blackhole",
            Self::LinkSet => "link-set",
            Self::LinkFlap => "link-flap",
            Self::NodeDown => "node-down",
            Self::NodeUp => "node-up",
            Self::CacheWipe => "cache-wipe",
            Self::Partition => "partition",
            Self::Heal => "heal",
            Self::Move => "move",
            Self::WorkerLost => "worker-lost",
            Self::WorkerRejoined => "worker-rejoined",
        }
    }

    pub fn operands(self) -> Operands {
        match self {
            Self::LinkDown
            | Self::LinkUp
            | Self::LinkBlackhole
            | Self::LinkSet
            | Self::LinkFlap => Operands::Link,
            Self::NodeDown | Self::NodeUp | Self::CacheWipe => Operands::Node,
            Self::Partition => Operands::Nodes,
            Self::Move => Operands::NodeAndTo,
            Self::Heal | Self::WorkerLost | Self::WorkerRejoined => Operands::None,
        }
    }
}

/// One `[[chaos]]` entry.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(crate) struct ChaosEvent {
    /// From the start of the workload.
    pub at: Time,
    pub action: Action,
    pub link: Option<[String; 2]>,
    pub node: Option<String>,
    pub nodes: Option<Vec<String>>,
    pub to: Option<String>,
    pub delay: Option<Time>,
    #[serde(default, deserialize_with = "optional_share")]
    pub loss: Option<f64>,
    pub bandwidth: Option<Bandwidth>,
    pub jitter: Option<Time>,
    pub period: Option<Time>,
    pub count: Option<u32>,
    /// How long a consumer that moves is without a router.
    pub gap: Option<Time>,
}

impl ChaosEvent {
    /// An event with none of the other keys.
    pub fn new(at: Nanos, action: Action) -> Self {
        let (link, node, nodes, to, period, count, gap) = Default::default();
        let (delay, loss, bandwidth, jitter) = Default::default();
        let at = Time(at);
        Self {
            at,
            action,
            link,
            node,
            nodes,
            to,
            delay,
            loss,
            bandwidth,
            jitter,
            period,
            count,
            gap,
        }
    }

    pub fn sets_anything(&self) -> bool {
        self.delay.or(self.jitter).is_some() || self.loss.is_some() || self.bandwidth.is_some()
    }

    /// A link's `profile` after this event. `planned` is the one that it started with.
    pub fn applied_to(&self, mut profile: LinkProfile, planned: LinkProfile) -> LinkProfile {
        if self.action == Action::LinkSet && !self.sets_anything() {
            return planned;
        }
        profile.delay = self.delay.map_or(profile.delay, |delay| delay.0);
        profile.jitter = self.jitter.map_or(profile.jitter, |jitter| jitter.0);
        profile.loss = self.loss.unwrap_or(profile.loss);
        profile.bandwidth = self.bandwidth.or(profile.bandwidth);
        profile
    }

    /// Whether it stops all traffic on a link without telling the ends.
    pub fn is_silent_cut(&self) -> bool {
        self.action == Action::LinkBlackhole || self.loss.is_some_and(|loss| loss >= 1.0)
    }

    /// How long a flapping link stays in each state, and how often it changes after the first cut.
    pub fn flaps(&self) -> Option<(Nanos, u32)> {
        Some((self.period?.0 / 2, 2 * self.count.unwrap_or(DEFAULT_FLAPS) - 1))
    }

    /// From the event to the last change that it makes: the end of a gap, or of the last flap.
    pub fn length(&self) -> Nanos {
        let flapping = self.flaps().map(|(half, changes)| half.saturating_mul(changes.into()));
        flapping.or(self.gap.map(|gap| gap.0)).unwrap_or(0)
    }

    /// Checks that the event has the keys of its action, and no others.
    pub fn check(&self) -> Result<(), SettingError> {
        let refuse = |cause: String| Err(SettingError::new("action", cause));
        for (is_given, owner, keys) in [
            (self.sets_anything(), Action::LinkSet, "delay, loss, bandwidth or jitter"),
            (self.period.is_some() || self.count.is_some(), Action::LinkFlap, "period or count"),
            (self.gap.is_some(), Action::Move, "a gap"),
        ] {
            if is_given && self.action != owner {
                return refuse(format!("only {} takes {keys}", owner.name()));
            }
        }
        let (wanted, described) = match self.action.operands() {
            Operands::Link => (&["link"][..], "a `link` of two nodes"),
            Operands::Node => (&["node"][..], "one `node`"),
            Operands::Nodes => (&["nodes"][..], "a list of `nodes`"),
            Operands::NodeAndTo => (&["node", "to"][..], "a consumer as `node`, a router as `to`"),
            Operands::None => (&[][..], "only a time"),
        };
        let keys = [
            ("link", self.link.is_some()),
            ("node", self.node.is_some()),
            ("nodes", self.nodes.is_some()),
            ("to", self.to.is_some()),
        ];
        let given = keys.into_iter().filter_map(|(key, is_given)| is_given.then_some(key));
        if !given.clone().eq(wanted.iter().copied()) {
            let extra = given.into_iter().find(|key| !wanted.contains(key));
            let extra = extra.map(|key| format!(", and no `{key}`")).unwrap_or_default();
            return refuse(format!("{} takes {described}{extra}", self.action.name()));
        }
        require(self.loss.is_none_or(|loss| (0.0..=1.0).contains(&loss)), "loss", "from 0 to 1")?;
        if self.action == Action::LinkFlap {
            let period_fits = self.period >= Some(Time(2 * MILLISECOND));
            require(period_fits, "period", "given for link-flap, and at least 2ms")?;
            let count_fits = self.count.is_none_or(|count| (1..=MAX_FLAPS).contains(&count));
            require(count_fits, "count", &format!("from 1 to {MAX_FLAPS}"))?;
        }
        let key = if self.gap.is_some() { "gap" } else { "period" };
        let ends_in_time = self.at.0.saturating_add(self.length()) <= MAX_TIME;
        require(ends_in_time, key, "short enough for the event to end within 50 years")
    }
}
