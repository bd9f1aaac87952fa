//! Decides whether a lane terminates or continues when its kernel returns it to the host.
//!
//! The input is the kernel's `KernelExit` and the lane's `State`, and the output is the lane's
//! `Termination`, if any. A deadlock takes precedence over every other reason. The Marking and
//! Clocks kernels use this code on every back end, so the back ends agree. The file also sets the
//! limits on queue lengths. It defines no types.

use super::deadlock::DeadlockAnalysis;
use super::job::Job;
use super::lane::Lane;
use super::runaway;
use super::state::State;
use super::termination::{Anomaly, KernelExit, Termination};
use crate::error::{Error, Result, grouped, quoted};
use crate::model::network::Role;

impl State {
    /// Sets `lane.termination`, to `None` if the lane should continue. Fails if a queue is too
    /// long.
    pub(super) fn decide_termination(
        &mut self,
        job: &Job<'_>,
        lane: &mut Lane,
        exit: KernelExit,
    ) -> Result<()> {
        if self.counters.iter().any(|&count| count > MAX_WAITING) {
            let message =
                format!("a queue is past the limit of {} parts", grouped(MAX_WAITING as u64));
            return Err(job.refuse(lane.candidate, message).help("give it a finite buffer"));
        }
        if exit == KernelExit::Stalled && !self.ended {
            self.now = self
                .services
                .iter()
                .flatten()
                .map(|service| service.finish)
                .fold(self.now, u64::max);
        }
        let events = job.model.network.events.as_ref();
        let runaway = || runaway::runaway(events?, &self.counters, exit).map(Termination::Anomaly);
        let is_drained =
            || lane.wanted() > 0 && !DeadlockAnalysis::with_real_supply(job, lane, self).counts;
        lane.termination = match exit {
            _ if self.is_deadlocked(job, lane) => Some(Termination::Anomaly(Anomaly::Deadlock)),
            KernelExit::AllCounted => runaway().or(Some(Termination::Finished)),
            KernelExit::Stalled if self.ended => Some(Termination::RecordEnded),
            KernelExit::Stalled => Some(Termination::SupplyExhausted),
            KernelExit::WindowEnd | KernelExit::Runaway if is_drained() => {
                Some(Termination::SupplyExhausted)
            }
            KernelExit::WindowEnd | KernelExit::Runaway => runaway(),
        };
        if lane.termination.is_some() && !job.resumes {
            lane.forget_pauses();
        }
        if events.is_none() {
            lane.steps = self.steps(job, lane);
        }
        Ok(())
    }

    /// Whether the lane is in a deadlock. Parts left over at the end of a supply are not one.
    pub(super) fn is_deadlocked(&self, job: &Job<'_>, lane: &Lane) -> bool {
        // A net with conflicts is deadlocked when it can never count again. That does not matter
        // once it has counted all its parts.
        let network = &job.model.network;
        let is_done =
            lane.wanted() == 0 && network.events.as_ref().is_some_and(|events| !events.is_plain);
        network.can_deadlock
            && !is_done
            && DeadlockAnalysis::with_endless_supply(job, lane, self).stuck().is_some()
    }

    /// Returns the number of services completed: those started, less those still under way.
    pub(super) fn steps(&self, job: &Job<'_>, lane: &Lane) -> u64 {
        let stations = job.model.network.stations.iter().zip(&self.services);
        let completed = stations.filter(|(station, _)| station.role == Role::Machine).map(
            |(station, services)| {
                let started: u64 =
                    station.service_streams().map(|stream| u64::from(lane.cursor(stream))).sum();
                let under_way = services.iter().filter(|service| service.finish > self.now);
                started - under_way.filter(|at| station.request(at.code).is_none()).count() as u64
            },
        );
        completed.sum()
    }
}

/// Returns the error for a belt or a FIFO station whose queue has reached `MAX_QUEUE`.
pub(super) fn queue_overflow(job: &Job<'_>, station: usize) -> Error {
    let station = &job.model.network.stations[station];
    let (name, limit) = (quoted(&station.name), grouped(MAX_QUEUE as u64));
    if station.role == Role::Belt {
        let message = format!("the belt to station {name} has reached the limit of {limit} parts");
        return Error::input(message)
            .help("give the station a finite buffer, or check the unit of its \"travel\"");
    }
    Error::input(format!(
        "the queue of several classes at station {name} has reached the limit of {limit} parts"
    ))
    .help("the station is overloaded: give it a finite buffer, or a schedule other than \"fifo\"")
}

/// The largest value allowed in any counter, which keeps it within an `i32`.
const MAX_WAITING: i32 = 2_000_000_000;

/// The most parts that can wait at a station that has to remember their order.
pub(super) const MAX_QUEUE: usize = 1 << 18;
