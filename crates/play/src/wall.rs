//! The clock that the machines of a wall share. Its time, modulo the length of the list, is the
//! position, so they need to agree on nothing else.

use std::net::{SocketAddr, ToSocketAddrs, UdpSocket};
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use gst::prelude::*;
use gst_net::{NetClientClock, NetTimeProvider};

use crate::{Options, say, warn};

/// The leader is asked at least once a second.
const SILENCE: Duration = Duration::from_secs(4);
/// A clock that moves by this much more or less than time passes has been set.
const JUMP: Duration = Duration::from_millis(500);

pub struct Wall {
    /// The time of day, which a leader that restarts still has; or the leader's, once that answers.
    pub clock: gst::Clock,
    _server: Option<NetTimeProvider>,
    /// With the bus that gets each of its answers, and when the last came, unless it is lost.
    leader: Option<(NetClientClock, gst::Bus, Option<Instant>)>,
    last: Option<(Instant, gst::ClockTime)>,
}

/// A leader that names no address listens on IPv4, so that goes first.
fn address(text: &str) -> Result<SocketAddr> {
    let all = text.to_socket_addrs().ok();
    let first = all.and_then(|all| all.min_by_key(SocketAddr::is_ipv6));
    first.with_context(|| format!("{text} is not a known host with a port"))
}

impl Wall {
    pub fn new(options: &Options) -> Result<Option<Self>> {
        let clock = gst::glib::Object::new::<gst::SystemClock>().upcast::<gst::Clock>();
        clock.set_property("clock-type", gst::ClockType::Realtime);
        let (mut _server, mut leader, last) = (None, None, None);
        if let Some(text) = &options.serve_clock {
            let on_any = |port: u16| format!("0.0.0.0:{port}");
            let own = address(&text.parse().map_or(text.clone(), on_any))?;
            // GStreamer would share a port that is taken.
            UdpSocket::bind(own).with_context(|| format!("cannot serve the clock on {own}"))?;
            let (host, port) = (own.ip().to_string(), own.port().into());
            let server = _server.insert(NetTimeProvider::new(&clock, Some(&host), port)?);
            say(format!("Serving the clock on port {}", server.port()));
        } else if let Some(text) = &options.follow {
            let (peer, bus) = (address(text)?, gst::Bus::new());
            let (host, port) = (peer.ip().to_string(), peer.port().into());
            let net = NetClientClock::new(None, &host, port, clock.time());
            net.set_bus(Some(&bus));
            let _ = net.wait_for_sync(gst::ClockTime::SECOND);
            leader = Some((net, bus, Some(Instant::now())));
        } else {
            return Ok(None);
        }
        let mut wall = Self {
            clock,
            _server,
            leader,
            last,
        };
        wall.has_moved();
        Ok(Some(wall))
    }

    /// Says when the leader is lost or found. Returns whether the show must find its place again.
    pub fn has_moved(&mut self) -> bool {
        let old = self.clock.clone();
        if let Some((clock, bus, heard)) = &mut self.leader {
            if bus.iter().count() > 0 && heard.replace(Instant::now()).is_none() {
                warn("the leader answers now");
            } else if heard.take_if(|heard| heard.elapsed() > SILENCE).is_some() {
                warn("the leader does not answer, so this plays on by itself");
            }
            if clock.is_synced() {
                self.clock = clock.clone().upcast();
            }
        }
        let now = (Instant::now(), self.clock.time());
        let before = self.last.replace(now).unwrap_or(now);
        let moved = Duration::from(now.1.saturating_sub(before.1));
        self.clock != old || moved.abs_diff(now.0 - before.0) > JUMP
    }
}
