//! Every plug-in by name, the built-in ones included.

use std::ffi::OsString;
use std::process::Command;
use std::{env, io};

use icnlab_core::base::settings::SettingError;
use icnlab_core::network::{Network, Source};
use icnlab_core::plugin::{Catalog, Forwarding, Model, Placement};
use icnlab_core::tables::Replacement;

use crate::base::event_stream::flags_for_child;
use crate::scenario::CacheSettings;

/// Every plug-in that scenarios can name. The default holds the built-in ones.
#[non_exhaustive]
pub struct Registry {
    /// What `cache.strategy` can name.
    pub strategies: Catalog<dyn Placement>,
    /// What `cache.policy` can name.
    pub policies: Catalog<dyn Replacement>,
    /// What `cache.forwarding` can name.
    pub forwarding: Catalog<dyn Forwarding>,
    pub(crate) program: Program,
}

/// The command line that starts another `icnlab` with the same plug-ins. If it is empty, that is
/// this process's own executable.
#[derive(Clone, Default)]
pub(crate) struct Program(pub Vec<OsString>);

impl Program {
    pub fn command(&self) -> io::Result<Command> {
        let mut command = Command::new(match self.0.first() {
            Some(executable) => executable.clone(),
            None => env::current_exe()?.into(),
        });
        command.args(self.0.iter().skip(1)).args(flags_for_child());
        Ok(command)
    }

    /// What a user would type into a shell to run `arguments` with the same plug-ins.
    pub fn hint(&self, arguments: &[&str]) -> String {
        let own = self.0.iter().filter_map(|argument| argument.to_str()?.strip_prefix("--plugin="));
        let plugins = own.flat_map(|file| ["--plugin", file]);
        let words = ["icnlab"].iter().chain(arguments).copied().chain(plugins);
        shlex::try_join(words).unwrap_or_default()
    }
}

impl Default for Registry {
    fn default() -> Self {
        let mut registry = Self {
            strategies: Catalog::new("strategy"),
            policies: Catalog::new("policy"),
            forwarding: Catalog::new("forwarding"),
            program: Program::default(),
        };
        icnlab_builtin::strategy::register(&mut registry.strategies);
        icnlab_builtin::policy::register(&mut registry.policies);
        icnlab_builtin::forwarding::register(&mut registry.forwarding);
        registry
    }
}

impl Registry {
    /// The files of those plug-ins in `cache` that were loaded at run time.
    pub(crate) fn sources(&self, cache: &CacheSettings) -> Vec<Source> {
        let sources = [
            self.strategies.source(&cache.strategy),
            self.policies.source(&cache.policy),
            self.forwarding.source(&cache.forwarding),
        ];
        sources.into_iter().flatten().cloned().collect()
    }

    /// Says so if plug-ins were loaded and none of `caches` chooses one. The user may otherwise take
    /// a built-in strategy's results for their own.
    pub(crate) fn unused_note<'a>(
        &self,
        caches: impl IntoIterator<Item = &'a CacheSettings>,
    ) -> Option<String> {
        let choices = [
            self.strategies.loaded().next().map(|name| ("strategy", name)),
            self.policies.loaded().next().map(|name| ("policy", name)),
            self.forwarding.loaded().next().map(|name| ("forwarding", name)),
        ];
        let (kind, name) = choices.into_iter().flatten().next()?;
        let is_unused = caches.into_iter().all(|cache| self.sources(cache).is_empty());
        is_unused
            .then(|| format!("nothing from --plugin is used; choose it with cache.{kind}={name}"))
    }

    /// Installs the plug-ins that `network` names.
    pub(crate) fn install(&self, network: Network) -> Result<Model, SettingError> {
        Model::new(network, &self.strategies, &self.policies, &self.forwarding)
    }
}
