//! How a path on the reference is watched, and steered.

use crate::engine::State;
use crate::error::Result;
use crate::model::network::{Route, Start};

/// Is told of everything that happens on a path.
pub(crate) trait Observer {
    /// Whether the path must stop at the very tick of a deadlock, and not some time after.
    const STOPS_AT_DEADLOCK: bool = true;

    /// `state` holds until this later tick.
    fn elapse(&mut self, _state: &State, _until: u64) {}

    /// The station's newest service has begun, with the draw at this position of its stream.
    fn start(&mut self, _state: &State, _station: usize, _start: &Start, _position: u32) {}

    /// An event has been disabled, and is about to lose its clock.
    fn forget(&mut self, _state: &State, _event: usize) {}

    /// The part on the station's server number `slot`, in order of start, is about to move. In a
    /// net, the event has had its effect and is about to lose its clock.
    fn depart(
        &mut self,
        _state: &State,
        _station: usize,
        _slot: usize,
        _route: &Route,
    ) -> Result<()> {
        Ok(())
    }

    /// Is asked before each move, which is `due` at this tick, and once more at the end.
    fn steer(&mut self, _state: &State, _due: u64) -> Result<Option<Reallocation>> {
        Ok(None)
    }
}

/// A change of candidate in the middle of a path.
pub(crate) struct Reallocation {
    /// No earlier than the present, and no later than the next move.
    pub tick: u64,
    pub from: Vec<f64>,
    pub to: Vec<f64>,
}

impl Observer for () {
    const STOPS_AT_DEADLOCK: bool = false;
}
