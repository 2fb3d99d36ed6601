//! The flags of `icnlab run` that let real NDN programs in.

use std::collections::BTreeSet;

use icnlab_core::base::ids::NodeId;
use icnlab_ndn::name;
use icnlab_runtime::faces::{FaceUri, Opening};

use crate::run::engine::MAX_NODES_WITH_FACES;
use crate::scenario::plan::{Plan, node_for_face};
use crate::{Clock, Error};

#[derive(clap::Args)]
#[command(next_help_heading = "Real NDN applications")]
pub(super) struct FaceArgs {
    /// Let applications connect to a consumer or a producer at unix:///PATH, tcp://HOST:PORT or
    /// udp://HOST:PORT. Without a host it is on loopback
    #[arg(long, value_name = "NODE=URI", value_parser = listener)]
    face: Vec<(String, Opening)>,
    /// Connect a consumer or a producer to an NFD over TCP or UDP, with a route to it for each prefix
    #[arg(long, value_name = "NODE=URI[,PREFIX]...", value_parser = peer)]
    peer: Vec<(String, Opening)>,
}

/// Splits at the last `=` before the URI's scheme, since a node's name may hold one too.
fn split(text: &str) -> Result<(String, &str), String> {
    let end = text.find("://").unwrap_or(text.len());
    let at = text[..end].rfind('=').ok_or("expected NODE=URI, as in FI=tcp://127.0.0.1:6363")?;
    Ok((text[..at].into(), &text[at + 1..]))
}

fn listener(text: &str) -> Result<(String, Opening), String> {
    let (node, uri) = split(text)?;
    Ok((node, Opening::Listener(uri.parse()?)))
}

fn peer(text: &str) -> Result<(String, Opening), String> {
    let (node, rest) = split(text)?;
    let mut parts = rest.split(',');
    match parts.next().unwrap_or_default().parse()? {
        FaceUri::Unix(_) => Err("a peer is reached over tcp:// or udp://".into()),
        uri => Ok((node, Opening::Peer(uri, parts.map(name::from_uri).collect::<Result<_, _>>()?))),
    }
}

impl FaceArgs {
    pub fn resolve(&self, plan: &Plan) -> Result<Vec<(NodeId, Opening)>, Error> {
        let mut faces = Vec::new();
        for (flag, given) in [("--face", &self.face), ("--peer", &self.peer)] {
            for (name, opening) in given {
                if plan.clock != Clock::Wall {
                    return Err(Error::Input(format!("{flag} needs the wall clock")));
                }
                let node = node_for_face(&plan.model.network, name);
                faces.push((
                    node.map_err(|cause| Error::Input(format!("{flag}: {cause}")))?,
                    opening.clone(),
                ));
            }
        }
        if BTreeSet::from_iter(faces.iter().map(|(node, _)| node)).len() > MAX_NODES_WITH_FACES {
            return Err(Error::Input(format!(
                "at most {MAX_NODES_WITH_FACES} nodes may have faces"
            )));
        }
        Ok(faces)
    }
}
