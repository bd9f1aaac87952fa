//! A short cut for most belts, in the Marking kernel on the CPU.
//!
//! A machine that serves in order of arrival knows which part is next while that part still rides.
//! So the part joins the machine's queue as it boards, and takes a server as soon as one is free. Its
//! service is then timed from the end of its ride, if that is later. The finishes are the same, and
//! the belt needs no key and no steps of its own.
//!
//! `Ride` holds the words of one such belt. Its ring has an entry for each part in the machine's
//! queue. While the kernel runs, that is the time at which the part arrives.

use super::column::Column;
use super::ledgers::Ledgers;
use super::steps::{IDLE, NOW, Ring, StepTables};
use super::{Row, Word};
use crate::engine::Job;
use crate::model::network::Role;

/// The longest ride that can be added to a service without overflowing a key.
const MAX_TICKS: i32 = 1 << 26;

/// A belt that the kernel passes over.
pub struct Ride {
    pub belt: usize,
    pub machine: usize,
    pub ring: Ring,
    /// The belt's own key, which is spare. While the kernel runs, it holds the ticks of a ride.
    pub ticks: Word,
    /// The counters of the parts that wait at the machine.
    waiting: Vec<Word>,
    cursor: Word,
    origin: Word,
}

impl Ride {
    /// Returns the belts that can be passed over. A service then starts early, which must not show:
    /// in the end of a record, in a saved state, or in a route that is known too soon to the search
    /// for deadlock.
    pub fn all(job: &Job<'_>, steps: &StepTables, ledgers: &Ledgers) -> Vec<Self> {
        let network = &job.model.network;
        let Some(origin) = steps.origin else { return Vec::new() };
        if job.resumes || job.input.record_length.is_some() || job.longest_ride() > MAX_TICKS {
            return Vec::new();
        }
        let ride = |belt: usize| {
            let (servers, machine) = (&steps.stations[belt], network.machine_of(belt));
            let station = &network.stations[machine];
            let has_choice =
                station.services().any(|start| job.model.streams[start.stream].options.len() > 1);
            ledgers.of(machine).filter(|_| !(network.can_deadlock && has_choice))?;
            Some(Self {
                belt,
                machine,
                ring: servers.boarded.filter(|ring| ring.always_fits)?,
                ticks: servers.keys[0],
                waiting: station
                    .waiting_places
                    .iter()
                    .map(|place| steps.counters[place.waiting])
                    .collect(),
                cursor: servers.starts[0].cursor,
                origin,
            })
        };
        (0..network.stations.len())
            .filter(|&at| network.stations[at].role == Role::Belt)
            .filter_map(ride)
            .collect()
    }

    /// Turns a lane's times of boarding into times of arrival on its own clock. `mark` is the mask of
    /// a draw's ticks. No service may be waiting to start.
    pub fn open(&self, words: &mut Column<'_>, history: &mut [Row], draws: &[i32], mark: i32) {
        let (ticks, now) = (draws[words[self.cursor] as usize] & mark, words[NOW]);
        words[self.ticks] = ticks;
        let (boarded, waiting) =
            (words.len(self.ring), self.waiting.iter().map(|&word| words[word]).sum());
        words[self.ring.head] = words[self.ring.tail].wrapping_sub(waiting);
        for (behind, entry) in (0..waiting).zip(self.rows(words)) {
            let entry = &mut history[entry].0[words.lane];
            let arrival = entry.wrapping_sub(words[self.origin]).wrapping_add(ticks);
            // The parts that were here at time 0 never boarded.
            *entry = if behind < boarded { arrival } else { now };
        }
    }

    /// Undoes `open`. A part that has arrived is taken to have just done so, which keeps its time near
    /// the clock however long it waits.
    pub fn close(&self, words: &mut Column<'_>, history: &mut [Row]) {
        let ticks = std::mem::replace(&mut words[self.ticks], IDLE);
        for entry in self.rows(words).take(words.len(self.ring) as usize) {
            let entry = &mut history[entry].0[words.lane];
            *entry = (words[NOW].max(*entry) - ticks).wrapping_add(words[self.origin]);
        }
    }

    /// Returns the rows of the ring's entries, from the newest back.
    fn rows(&self, words: &Column<'_>) -> impl Iterator<Item = usize> + use<> {
        let (Ring { base, mask, .. }, tail) = (self.ring, words[self.ring.tail]);
        (1..).map(move |back| (base + (tail.wrapping_sub(back) & mask)) as usize)
    }
}
