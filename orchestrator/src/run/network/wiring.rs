//! The network with the links that consumers' moves have added.

use std::ops::Deref;
use std::sync::Arc;

use icnlab_core::base::ids::NodeId;
use icnlab_core::network::Network;
use icnlab_core::plugin::Model;

use crate::scenario::chaos::add_link_for_move;

/// Links and faces are only ever appended, so their numbers stay valid. Plug-ins are installed on
/// the planned network, and never see the added ones.
#[derive(Clone)]
pub(crate) struct Wiring {
    model: Arc<Model>,
    extended: Option<Arc<Network>>,
}

impl Wiring {
    pub fn new(model: Arc<Model>) -> Self {
        Self { model, extended: None }
    }

    pub fn model(&self) -> &Model {
        &self.model
    }

    pub(super) fn add_link(&mut self, consumer: NodeId, router: NodeId) {
        let extended = self.extended.get_or_insert_with(|| self.model.network.clone().into());
        add_link_for_move(Arc::make_mut(extended), consumer, router);
    }
}

impl Deref for Wiring {
    type Target = Network;

    fn deref(&self) -> &Network {
        self.extended.as_deref().unwrap_or(&self.model.network)
    }
}
