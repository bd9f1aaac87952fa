//! Amends the finish of a service that has just started, where that is more than the present time
//! plus a draw. A ride on a belt counts from when the part boarded, a change of class adds a
//! set-up, and a pause puts off the work that is left. This file adds methods to `SamplePath`, and defines no types.

use super::draws::Draws;
use super::observer::Observer;
use crate::engine::lane::Lane;
use crate::engine::state::{NEVER, SamplePath};
use crate::error::Result;
use crate::model::network::{Activity, Role, Start, Station};

impl SamplePath {
    /// Amends the newest service of the station with this `index`.
    pub(super) fn amend(
        &mut self,
        station: &Station,
        index: usize,
        start: &Start,
        lane: &mut Lane,
        draws: &Draws<'_>,
        observer: &mut impl Observer,
    ) -> Result<()> {
        let mut service = self.state.services[index].pop().expect("a service has just started");
        if station.role == Role::Belt {
            let boarded = self.boarded[index].pop_front().expect("a riding part has boarded");
            service.finish -= self.state.now - boarded;
        }
        if let Some(setups) = station
            .setups
            .as_ref()
            .filter(|_| service.finish != NEVER && start.activity == Activity::Service)
            && let Some(last) = self.last_classes[index].replace(start.class)
            && let Some(stream) = setups.streams[last][start.class]
        {
            let ticks = self.draw(lane, draws, stream).ticks;
            service.finish = ticks.map_or(NEVER, |ticks| service.finish + u64::from(ticks));
            self.state.ended |= ticks.is_none();
            observer.set_up(ticks.unwrap_or(0));
        }
        if station.pauses.is_some() && service.finish != NEVER {
            service = lane.with_pauses(station, index, self.state.now, service)?;
        }
        self.state.services[index].push(service);
        Ok(())
    }
}
