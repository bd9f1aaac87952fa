//! The parts in a plant at some moment, and how many of them a candidate has room for.

use super::Model;
use super::network::{Gate, Network, Station, WaitingPlace};

/// The number of parts that wait or are on a server, by station and then by class.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Population(pub Vec<Vec<i32>>);

impl Population {
    pub fn empty(network: &Network) -> Self {
        Self(network.stations.iter().map(|station| vec![0; station.waiting_places.len()]).collect())
    }

    /// Adds a part, unless the station is one where none can wait.
    pub fn add(&mut self, station: usize, class: usize) {
        if let Some(parts) = self.0[station].get_mut(class) {
            *parts += 1;
        }
    }

    pub fn parts(&self) -> i32 {
        self.0.iter().flatten().sum()
    }
}

impl Model {
    /// Replaces a candidate's initial parts with as many parts of `population` as fit, all waiting.
    /// Returns the counters and the parts that fitted. If cards are short, the parts nearest the
    /// exit get them.
    pub fn fill(&self, values: &[f64], population: &Population) -> (Vec<i32>, Population) {
        let stations = &self.network.stations;
        let mut counters: Vec<i32> = self.counters(values).collect();
        for waiting_place in stations.iter().flat_map(|station| &station.waiting_places) {
            waiting_place.place(-counters[waiting_place.waiting], &mut counters);
        }
        let mut fitted = population.clone();
        for (station, parts) in stations.iter().zip(&mut fitted.0).rev() {
            for (waiting_place, parts) in station.waiting_places.iter().zip(parts) {
                let room = waiting_place.gates.iter().map(|gate| room(gate, station, &counters));
                *parts = room.fold(*parts, i32::min);
                waiting_place.place(*parts, &mut counters);
            }
        }
        (counters, fitted)
    }
}

impl WaitingPlace {
    /// Adds waiting parts to the counters. A negative number removes parts.
    fn place(&self, parts: i32, counters: &mut [i32]) {
        counters[self.waiting] += parts;
        self.takes.iter().for_each(|&counter| counters[counter] -= parts);
    }
}

/// Returns how many more parts a gate would let in, if every free server took one.
fn room(gate: &Gate, station: &Station, counters: &[i32]) -> i32 {
    let overflow = |counter: &usize| counters[*counter].min(0);
    match gate {
        Gate::Has(counter) => counters[*counter],
        Gate::Either(own, free) => {
            let buffers =
                station.waiting_places.iter().flat_map(|waiting_place| &waiting_place.takes);
            counters[*own].max(0) + counters[*free] + buffers.map(overflow).sum::<i32>()
        }
        Gate::Seat { seat, seats, buffer } => {
            counters[*seat].max(0) + counters[*buffer] + seats.iter().map(overflow).sum::<i32>()
        }
    }
}
