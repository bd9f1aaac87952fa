//! Defines `Served`, which hides from an observer the steps that a crew adds to a service.
//!
//! At a station that needs a crew, the kernel takes a part off its server and puts it back: when its
//! request is met, and when it finishes with no room to move on. An observer sees one start, as the
//! request is met, and one departure.

use super::scalar::observer::{Observer, Reallocation};
use super::state::{Service, State};
use crate::error::Result;
use crate::model::network::{Activity, Destination, Network, Route, Start};

/// An observer that passes on to another only what happens to true services. Unless the path
/// `MAY_DEADLOCK`, it is not watched for that.
pub(super) struct Served<'a, O, const MAY_DEADLOCK: bool> {
    network: &'a Network,
    observer: &'a mut O,
    /// By station and then by the kernel's slot: the number and the end of the service, or `None`
    /// for a request. Only stations that need a crew have any.
    slots: Vec<Vec<Option<(u64, Service)>>>,
    /// The service whose part is about to be held.
    held: Option<(u64, Service)>,
    services: u64,
}

impl<'a, O, const MAY_DEADLOCK: bool> Served<'a, O, MAY_DEADLOCK> {
    pub fn new(network: &'a Network, observer: &'a mut O) -> Self {
        Self {
            network,
            observer,
            slots: vec![Vec::new(); network.stations.len()],
            held: None,
            services: 0,
        }
    }
}

impl<O: Observer, const MAY_DEADLOCK: bool> Observer for Served<'_, O, MAY_DEADLOCK> {
    const STOPS_AT_DEADLOCK: bool = O::STOPS_AT_DEADLOCK && MAY_DEADLOCK;

    fn elapse(&mut self, state: &State, until: u64) {
        self.observer.elapse(state, until);
    }

    fn set_up(&mut self, ticks: u32) {
        self.observer.set_up(ticks);
    }

    fn start(&mut self, state: &State, station: usize, start: &Start, position: u32) {
        if self.network.stations[station].crew.is_some() {
            self.services += 1;
            self.slots[station].push(match start.activity {
                Activity::Request => None,
                Activity::Service => {
                    state.services[station].last().map(|&end| (self.services, end))
                }
                Activity::Hold => self.held.take(),
            });
        }
        if start.activity == Activity::Service {
            self.observer.start(state, station, start, position);
        }
    }

    fn forget(&mut self, state: &State, event: usize) {
        self.observer.forget(state, event);
    }

    fn depart(
        &mut self,
        state: &State,
        station: usize,
        slot: usize,
        end: Service,
        route: &Route,
    ) -> Result<()> {
        if self.network.stations[station].crew.is_none() {
            return self.observer.depart(state, station, slot, end, route);
        }
        let slots = &mut self.slots[station];
        let Some((number, end)) = (if route.stays { slots[slot] } else { slots.remove(slot) })
        else {
            return Ok(());
        };
        if let Destination::Held { .. } = route.to {
            self.held = Some((number, end));
            return Ok(());
        }
        let earlier = slots.iter().flatten().filter(|(other, _)| *other < number).count();
        self.observer.depart(state, station, earlier, end, route)
    }

    fn steer(&mut self, state: &State, due: u64) -> Result<Option<Reallocation>> {
        self.observer.steer(state, due)
    }
}
