//! Chooses the warm-up, the parts and the replications that the user has left out, so that the figures
//! are long-run figures. Warns of a length that is plainly too short.
//!
//! `needs` finds what the plant needs, from pilot runs that `series` analyses. This file weighs that
//! against the cost. The choice follows from the scenario and the seed alone.
//!
//! `Pace` says what a run will cost, and `Chosen` is the result.

mod needs;
mod series;

use self::needs::Needs;
use super::sketch::Need;
use super::study::{Stated, Study};
use super::summary::RunLength;
use crate::engine::{Hooks, Job, Length, MAX_BATCHES};
use crate::error::{Result, about, grouped};
use crate::scenario::{MAX_PARTS, MAX_REPLICATIONS};

/// Budgets of [cost](Job::cost). A run is made up to 16 times as long as it must be within the first,
/// and up to 4 times within the second. The third is the cap.
const CHEAP: f64 = 1e9;
const AFFORDABLE: f64 = 6e9;
const CAP: f64 = 2e11;
/// The budget of the pilot runs.
const PILOT: f64 = 8e9;
/// If the parts are stated and may well be enough, it is this share of the job's cost. If they are
/// known not to be, it is the fixed amount.
const PILOT_SHARE: f64 = 0.02;
const PILOT_TO_WARN: f64 = 3e8;

/// The replications of a run that is lengthened. They fill a vector, and are independent batches.
const REPLICATIONS: u32 = 16;
/// Batches of one replication are nearly independent if each lasts this many times the memory.
const MEMORIES_IN_A_BATCH: f64 = 5.0;
/// With no warm-up, the bias is a small part of the noise if each replication is this many times as
/// long as the transients of all together.
const TRANSIENTS_TO_SWAMP: f64 = 25.0;
/// A stated length is plainly too short if it would still be too short at this many times its size.
const PLAINLY: f64 = 4.0;
/// A replication must end before a queue that grows has this many parts to keep in order.
const LONGEST_QUEUE: f64 = 50_000.0;

/// What a run costs, and how much it may.
#[derive(Clone, Copy)]
pub(crate) struct Pace {
    part_cost: f64,
    cap: f64,
    replications: u32,
}

impl Pace {
    /// The pace of replaying all the job's candidates.
    pub fn of_replay(job: &Job<'_>) -> Self {
        Self { part_cost: job.part_cost(), cap: CAP, replications: REPLICATIONS }
    }

    /// The pace of timing every station along one path, on one core.
    pub fn of_stopwatch(job: &Job<'_>) -> Self {
        let stations = job.model.network.stations.len() as f64;
        Self {
            part_cost: stations * (1_200.0 + 8.0 * stations),
            cap: 2.0 * AFFORDABLE,
            replications: 1,
        }
    }

    /// Returns the parts that this much [cost](Job::cost) pays for.
    pub fn parts_within(self, cost: f64) -> u64 {
        (cost / self.part_cost) as u64
    }
}

/// A run length, with the reason for it and any doubt about it.
pub(crate) struct Chosen {
    pub length: Length,
    /// A clause that can follow "because". `None` if the length is the study's.
    reason: Option<String>,
    pub warning: Option<String>,
    /// The fewest parts in all that give sound intervals.
    pub least_parts: f64,
}

impl Chosen {
    pub fn summary(&self) -> RunLength {
        let Length { parts, warmup, replications, .. } = self.length;
        RunLength { parts, warmup, replications, reason: self.reason.clone() }
    }
}

/// Sets a study's length to suit its candidates, and sends any warning to its monitor. `hooks` can cut
/// the pilot runs short.
pub(crate) fn settle(
    study: &mut Study<'_>,
    hooks: Hooks<'_>,
    pace: fn(&Job<'_>) -> Pace,
) -> Result<()> {
    let job = Job { hooks, ..study.job() };
    let chosen = choose(study, &job, pace(&job))?;
    drop(job);
    if let Some(chosen) = chosen {
        (study.length, study.run_length) = (chosen.length, Some(chosen.summary()));
        chosen.warning.into_iter().for_each(|warning| study.warn(warning));
    }
    Ok(())
}

/// Chooses a length for a job that has the study's length. Returns `None` if its input is finite or
/// changes, so that it has no long run.
pub(crate) fn choose(study: &Study<'_>, job: &Job<'_>, pace: Pace) -> Result<Option<Chosen>> {
    if !job.has_long_run() || study.skips_pilots {
        return Ok(None);
    }
    study.monitor.begin_task("choosing the run length");
    let (stated, usual) = (study.stated, job.length);
    let mut needs = Needs::sketched(study, job)?;
    let guessed = needs.guessed();
    let is_suspect = needs.has_unlimited_queues || guessed.lack(usual, PLAINLY * PLAINLY).is_some();
    let is_ample = guessed.lack(usual, PLAINLY).is_none() && guessed.is_warm(usual, 1.0);
    let share = if is_ample { 0.0 } else { PILOT_SHARE * job.cost() };
    needs.measure(study, job, |so_far| match () {
        () if !stated.parts => PILOT,
        () if !is_suspect => share,
        () if so_far.lack(so_far.length(usual, stated, pace).0, PLAINLY).is_some() => PILOT_TO_WARN,
        () => PILOT,
    })?;
    let (length, reason) = needs.length(usual, stated, pace);
    let advice = |times| needs.lack(length, times).map(|reason| needs.advice(&reason, length));
    let unsettled = (needs.is_unsettled && (is_suspect || !stated.parts)).then(|| {
        format!(
            "the plant had not settled when the pilot runs reached their cap, so these may not be \
             long-run figures: a queue is close to overload, or a buffer is still filling; try \
             «--warmup {0}» and «--parts {0}»",
            10 * length.warmup.max(length.parts).min(u64::from(MAX_PARTS) / 10)
        )
    });
    let warning = match stated.parts {
        true => advice(PLAINLY).or(unsettled),
        false => unsettled
            .or(advice(1.0).map(|it| format!("the run length has reached its cap, and {it}"))),
    };
    Ok(Some(Chosen { length, reason, warning, least_parts: needs.in_all().parts }))
}

impl Needs {
    /// Returns the parts in all that a single replication needs.
    fn in_all(&self) -> Need {
        let mut need = self.total.clone();
        need.raise(f64::from(MAX_BATCHES) * MEMORIES_IN_A_BATCH * self.memory, || {
            format!("the plant remembers its state for {}", self.roughly(self.memory))
        });
        need
    }

    fn settles(&self) -> String {
        format!("the plant takes {} to settle", self.roughly(self.transient))
    }

    fn roughly(&self, parts: f64) -> String {
        format!(
            "{} {} parts",
            if self.is_unsettled { "at least" } else { "about" },
            grouped(about(parts))
        )
    }

    /// Whether a run that was so many times as long would have no bias that matters.
    fn is_warm(&self, length: Length, times: f64) -> bool {
        let transients = f64::from(length.replications) * self.transient;
        times * length.warmup as f64 >= self.transient
            || times * length.parts as f64 >= TRANSIENTS_TO_SWAMP * transients
    }

    /// Returns why a run that was so many times as long would be too short, if it would.
    fn lack(&self, length: Length, times: f64) -> Option<String> {
        let has_independent_batches = length.replications >= MAX_BATCHES / 2;
        let need = if has_independent_batches { self.total.clone() } else { self.in_all() };
        if times * (length.parts_in_all() as f64) < need.parts {
            Some(need.reason)
        } else {
            (!self.is_warm(length, times)).then(|| self.settles())
        }
    }

    fn advice(&self, reason: &str, length: Length) -> String {
        let (mut flags, most) = (Vec::new(), u64::from(MAX_PARTS));
        let parts = about(self.in_all().parts / f64::from(length.replications));
        flags.extend((parts > length.parts).then(|| format!("«--parts {}»", parts.min(most))));
        let replications = parts.div_ceil(most).saturating_mul(length.replications.into());
        flags.extend((parts > most).then(|| format!("«--replications {replications}»")));
        let warmup = about(2.0 * self.transient).min(most);
        flags.extend(
            (self.transient > length.warmup as f64).then(|| format!("«--warmup {warmup}»")),
        );
        let more = match self.is_unsettled && self.memory > 0.0 {
            true => ", and perhaps far more; with no length given, it is found out",
            false => "",
        };
        format!(
            "the run is too short for long-run figures, because {reason}; it needs at least {}{more}",
            flags.join(" and ")
        )
    }

    /// Returns the `usual` length if that will do, and else a longer one with the reason for it.
    fn length(&self, usual: Length, stated: Stated, pace: Pace) -> (Length, Option<String>) {
        let ample_warmup = usual.warmup.max(about(2.0 * self.transient)).min(MAX_PARTS.into());
        let warmup = if stated.warmup { usual.warmup } else { ample_warmup };
        let with = |warmup, parts, replications| Length::new(warmup, parts, parts, replications);
        let warmed = with(warmup, usual.parts, usual.replications);
        if stated.parts || self.lack(warmed, 1.0).is_none() {
            let is_enough = stated.warmup || self.is_warm(usual, 1.0);
            return if is_enough { (usual, None) } else { (warmed, Some(self.settles())) };
        }

        let mut need = self.in_all();
        // A warm-up that is stated too short can only be swamped, in as few replications as may be.
        let is_cold = (warmup as f64) < self.transient;
        let mut replications = match () {
            () if stated.replications => usual.replications,
            () if self.follows_the_week || is_cold => 1,
            () => pace.replications,
        };
        let runs = f64::from(replications);
        if is_cold {
            need.raise(TRANSIENTS_TO_SWAMP * runs * runs * self.transient, || self.settles());
        }
        let within = |budget: f64| budget / pace.part_cost - runs * warmup as f64;
        let ample =
            within(AFFORDABLE).min(4.0 * need.parts).max(within(CHEAP).min(16.0 * need.parts));
        let total =
            ample.max(need.parts).min(within(pace.cap).max(0.5 * pace.cap / pace.part_cost));
        let mut parts = about(total.max(usual.parts_in_all() as f64) / runs).min(MAX_PARTS.into());
        let longest = usual.parts.max((LONGEST_QUEUE / self.growth.max(1e-9)) as u64);
        if !stated.replications && parts > longest {
            let pieces = parts.div_ceil(longest);
            replications = (u64::from(replications) * pieces).min(MAX_REPLICATIONS.into()) as u32;
            parts = about(parts as f64 / pieces as f64);
        }
        let warmup = match () {
            () if stated.warmup => warmup,
            // Nothing showed how the parts of a closed loop spread, so allow for the guess.
            () if self.is_blind => warmup.max(about(self.guessed().transient).min(parts / 2)),
            // At the cap, the warm-up may take no more than the rest.
            () => warmup.min(about(0.5 * pace.cap / pace.part_cost / runs).max(usual.warmup)),
        };
        (with(warmup, parts, replications), Some(need.reason))
    }
}
