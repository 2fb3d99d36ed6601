//! NDN's packet format and the forwarder, without sockets.

mod encoding;
mod forwarder;
mod packets;
