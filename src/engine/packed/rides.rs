//! A short cut for most belts, in the Marking kernel on the CPU.
//!
//! A machine that serves in order of arrival knows which part is next while that part still rides.
//! So the part joins the machine's queue as it boards, and takes a server as soon as one is free. Its
//! service is then timed from the end of its ride, if that is later. The finishes are the same, and
//! the belt needs no key and no steps of its own.
//!
//! `Ride` holds the words of one such belt. While the kernel runs, the machine's ledger says when
//! each part arrives. Between calls, the belt's ring says when it boarded.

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
    machine: usize,
    ring: Ring,
    /// The belt's own key, which is spare. While the kernel runs, it holds the ticks of a ride.
    pub ticks: Word,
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
                cursor: servers.starts[0].cursor,
                origin,
            })
        };
        (0..network.stations.len())
            .filter(|&at| network.stations[at].role == Role::Belt)
            .filter_map(ride)
            .collect()
    }

    /// Gives the machine's open ledger its times of arrival. `ticks` gives those of the draw at an
    /// address.
    pub fn open(
        &self,
        words: &mut Column<'_>,
        history: &[Row],
        layout: &Ledgers,
        ledgers: &mut [i32],
        ticks: impl Fn(i32) -> i32,
    ) {
        words[self.ticks] = ticks(words[self.cursor]);
        let (arrivals, offset) = (
            layout.arrivals(self.machine, ledgers),
            words[self.ticks].wrapping_sub(words[self.origin]),
        );
        // The parts that were here at time 0 never boarded.
        let initial = arrivals.len() - words.len(self.ring) as usize;
        for (at, boarded) in arrivals.skip(initial).zip(words.entries(self.ring, history)) {
            ledgers[at] = boarded.wrapping_add(offset);
        }
    }

    /// Undoes `open`. A part that has arrived is taken to have just done so, which keeps its time near
    /// the clock however long it waits.
    pub fn close(
        &self,
        words: &mut Column<'_>,
        history: &mut [Row],
        layout: &Ledgers,
        ledgers: &[i32],
    ) {
        let ticks = std::mem::replace(&mut words[self.ticks], IDLE);
        let (now, offset) = (words[NOW], words[self.origin].wrapping_sub(ticks));
        let boarded = layout
            .arrivals(self.machine, ledgers)
            .map(|at| ledgers[at].max(now).wrapping_add(offset));
        words[self.ring.head] = 0;
        words.fill(self.ring, history, boarded);
    }
}
