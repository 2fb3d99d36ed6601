//! A table by content whose memory is bounded.

use rustc_hash::FxHashMap;

use crate::network::{Network, NodeId};
use crate::packet::ContentId;
use crate::settings::{SettingError, require};

/// Remembers at least the last `limit` contents that were used, and at most twice as many.
/// Dropping a whole generation at a time is much cheaper than keeping an order.
#[derive(Clone)]
pub(crate) struct Recent<T> {
    limit: usize,
    young: FxHashMap<ContentId, T>,
    old: FxHashMap<ContentId, T>,
}

/// What a parameter that sizes such a table means.
pub(crate) const NAMES: &str =
    "The contents that a node remembers; by default 10 times its cache, and at least 10,000";

impl<T: Default> Recent<T> {
    /// An empty table for each node, from the parameter `key`.
    pub fn for_nodes(
        network: &Network,
        key: &str,
        names: Option<u32>,
    ) -> Result<Vec<Self>, SettingError> {
        require(names != Some(0), key, "1 or more")?;
        let usual = |id: NodeId| network.cache_items(id).saturating_mul(10).max(10_000);
        Ok(network.ids().map(|id| Self::new(names.map_or(usual(id), u64::from) as usize)).collect())
    }

    pub fn new(limit: usize) -> Self {
        Self { limit, young: FxHashMap::default(), old: FxHashMap::default() }
    }

    pub fn get(&self, id: ContentId) -> Option<&T> {
        self.young.get(&id).or_else(|| self.old.get(&id))
    }

    /// A content's value, which starts as the default. Counts as a use.
    pub fn entry(&mut self, id: ContentId) -> &mut T {
        if self.young.len() >= self.limit && !self.young.contains_key(&id) {
            std::mem::swap(&mut self.young, &mut self.old);
            let value = self.young.remove(&id).unwrap_or_default();
            self.young.clear();
            return self.young.entry(id).or_insert(value);
        }
        self.young.entry(id).or_insert_with(|| self.old.remove(&id).unwrap_or_default())
    }

    pub fn take(&mut self, id: ContentId) -> Option<T> {
        self.young.remove(&id).or_else(|| self.old.remove(&id))
    }

    pub fn bytes(&self) -> u64 {
        ((self.young.len() + self.old.len()) * size_of::<(ContentId, T)>()) as u64
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn keeps_what_is_in_use_and_forgets_the_rest() {
        let mut table = Recent::<u32>::new(10);
        for id in 1..=1_000 {
            *table.entry(0) += 1;
            *table.entry(id) += 1;
        }
        assert_eq!(table.get(0), Some(&1_000));
        assert!((992..=1_000).all(|id| table.get(id) == Some(&1)));
        assert!((1..=980).all(|id| table.get(id).is_none()));
    }
}
