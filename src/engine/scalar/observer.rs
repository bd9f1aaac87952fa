//! Lets other code watch and steer a path on the scalar back end.
//!
//! - `Observer` is the trait that is told of each start, each departure and each passage of time.
//!   `()` is the observer that does nothing.
//! - `Reallocation` is an observer's request to switch to another candidate in the middle of a
//!   path.

use crate::engine::state::{Service, State};
use crate::error::Result;
use crate::model::network::{Route, Start};

/// Receives every event of one path, and may change the path's candidate.
pub(crate) trait Observer {
    /// Whether the path must stop at the very tick of a deadlock, and not some time after.
    const STOPS_AT_DEADLOCK: bool = true;

    /// Called before time advances: `state` holds until the tick `until`.
    fn elapse(&mut self, _state: &State, _until: u64) {}

    /// Called just before `start`, if the service begins with a set-up of this many ticks.
    fn set_up(&mut self, _ticks: u32) {}

    /// Called when a service has begun. It is the station's newest, and used the draw at `position`
    /// of its stream.
    fn start(&mut self, _state: &State, _station: usize, _start: &Start, _position: u32) {}

    /// Called when an event has been disabled, just before it loses its clock.
    fn forget(&mut self, _state: &State, _event: usize) {}

    /// Called just before a part moves. `slot` is its index among the station's services, in order
    /// of start, and `end` is how its service ended. In a net, the event has already had its effect and is about to lose its clock.
    fn depart(
        &mut self,
        _state: &State,
        _station: usize,
        _slot: usize,
        _end: Service,
        _route: &Route,
    ) -> Result<()> {
        Ok(())
    }

    /// Called before each move, which is `due` at the given tick, and once more at the end. Returns
    /// a change of candidate to make first, if any.
    fn steer(&mut self, _state: &State, _due: u64) -> Result<Option<Reallocation>> {
        Ok(None)
    }
}

/// A change of candidate in the middle of a path.
pub(crate) struct Reallocation {
    /// When the change happens: no earlier than the present, and no later than the next move.
    pub tick: u64,
    /// The values of the candidate before the change.
    pub from: Vec<f64>,
    /// The values of the candidate after the change.
    pub to: Vec<f64>,
}

impl Observer for () {
    const STOPS_AT_DEADLOCK: bool = false;
}
