//! Addresses as the user writes them, and the socket to serve on.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr, TcpListener, ToSocketAddrs};

use crate::Error;

const DEFAULT_PORT: u16 = 9470;

/// Binds `address`. Without one, it binds the default port on loopback, or any free port if that is
/// taken.
pub(super) fn bind(address: Option<&str>) -> Result<TcpListener, Error> {
    let Some(address) = address else {
        return bind_or_any(DEFAULT_PORT).map_err(|error| {
            Error::Run(format!("cannot listen on loopback: {error}; try --listen off"))
        });
    };
    let refuse = |cause| Error::Input(format!("--listen {address}: {cause}"));
    // Only the first address is tried, because moving on to another would hide that the port is
    // taken.
    TcpListener::bind(resolve(address).map_err(refuse)?)
        .map_err(|error| refuse(format!("{error}; choose another, or port 0 for any that is free")))
}

fn bind_or_any(port: u16) -> std::io::Result<TcpListener> {
    let on = |port| TcpListener::bind((Ipv4Addr::LOCALHOST, port));
    on(port).or_else(|_| on(0))
}

/// Reads `HOST:PORT`, a port on loopback, or the URL that a run printed. IPv4 comes first.
pub(super) fn resolve(text: &str) -> Result<SocketAddr, String> {
    let text = text.trim().trim_start_matches("http://");
    let text = text.split('/').next().unwrap_or(text);
    if let Ok(port) = text.parse() {
        return Ok((Ipv4Addr::LOCALHOST, port).into());
    }
    let found = text.to_socket_addrs().map_err(|error| {
        format!("{error}; expected HOST:PORT or PORT, as in 127.0.0.1:{DEFAULT_PORT}")
    })?;
    found.min_by_key(SocketAddr::is_ipv6).ok_or_else(|| "the name has no address".into())
}

/// An address at which this machine reaches a socket that is bound to `bound`.
pub(super) fn reachable(mut bound: SocketAddr) -> SocketAddr {
    match bound.ip() {
        IpAddr::V4(Ipv4Addr::UNSPECIFIED) => bound.set_ip(Ipv4Addr::LOCALHOST.into()),
        IpAddr::V6(Ipv6Addr::UNSPECIFIED) => bound.set_ip(Ipv6Addr::LOCALHOST.into()),
        _ => {}
    }
    bound
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_busy_default_port_gives_way_to_a_free_one() {
        let taken = TcpListener::bind("127.0.0.1:0").unwrap();
        let port = taken.local_addr().unwrap().port();
        let other = bind_or_any(port).unwrap().local_addr().unwrap();
        assert!(other.ip().is_loopback() && other.port() != port);
    }

    #[test]
    fn reads_the_usual_ways_to_write_an_address() {
        for text in ["81", "127.0.0.1:81", "http://127.0.0.1:81/#token=1"] {
            assert_eq!(resolve(text), Ok(([127, 0, 0, 1], 81).into()), "{text}");
        }
        assert_eq!(reachable(resolve("[::]:81").unwrap()).to_string(), "[::1]:81");
        assert!(resolve("127.0.0.1:70000").is_err() && resolve("").is_err());
    }
}
