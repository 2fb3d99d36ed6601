//! The state that the handlers share.

use std::sync::{Arc, OnceLock};

use icnlab_core::plugin::Model;
use icnlab_inputs::workload::Legend;
use tokio::sync::{mpsc, watch};

use super::chaos_queue::ChaosRequest;
use super::guard::Guard;
use super::view::View;
use crate::run::engine::FaceRequest;

pub(super) struct ServerState {
    pub id: String,
    pub run_name: String,
    pub topology_name: String,
    pub model: Arc<Model>,
    pub legend: Option<Arc<Legend>>,
    pub guard: Guard,
    pub views: watch::Receiver<Arc<View>>,
    pub chaos_requests: mpsc::Sender<ChaosRequest>,
    pub face_requests: mpsc::Sender<FaceRequest>,
    /// Where the page draws each node. It is computed when the page first asks.
    pub places: OnceLock<Vec<[f64; 2]>>,
}
