//! Finds the long stops of which a log holds too few to show how they act.
//!
//! Resampling cannot make up for these: a log with two stops gives no idea of the third. Buffers exist
//! to ride out just such stops, so advice from that log is not to be relied on.

use super::study::Study;
use super::summary::Doubt;
use crate::error::{about, count, grouped, quoted};
use crate::input::mean_of;
use crate::scenario::Plant;
use crate::scenario::station::FailureMode;

/// A log with fewer parts says nothing even of the usual cycles.
const FEWEST_PARTS: u64 = 10;
/// A log must hold this many of each kind of long stop, and is advised to hold half as many again.
const ENOUGH: f64 = 20.0;
const ADVISED: f64 = 1.5 * ENOUGH;
/// A stop is long if it lasts this many of the station's usual services.
const LONG: f64 = 5.0;
/// Stops matter if they take this share of the station's work: those that the scenario declares, and
/// those that only the log shows. A single odd row must not count as the latter.
const DECLARED_SHARE: f64 = 0.002;
const LOGGED_SHARE: f64 = 0.01;
/// Exponential stops weigh like equal ones that are fewer by this factor.
const EXPONENTIAL: f64 = 4.5;

/// One station's durations in the log.
struct Durations {
    work: f64,
    usual: f64,
    /// By how much each is longer than is usual for its class.
    excesses: Vec<f64>,
}

/// Stops that the log holds too few of.
struct Scarcity {
    /// How many the log holds, or should by the scenario.
    stops: f64,
    finding: String,
}

/// Returns the doubt about the scarcest long stops in the study's log, if any are too scarce.
pub(crate) fn doubt(study: &Study<'_>) -> Option<Doubt> {
    let parts_in_log = study.parts_in_log()?;
    if parts_in_log < FEWEST_PARTS && study.candidates.ranked > 1 {
        return Some(Doubt {
            line: "Do not rely on this answer: the log is too short to show how the plant varies."
                .into(),
            warning: format!(
                "the log holds only {}; use one of a thousand or more",
                count(parts_in_log, "part")
            ),
        });
    }
    let Plant::Stations(plant) = &study.scenario.plant else { return None };
    let values = study.candidates.values(study.candidates.baseline.unwrap_or(0));
    let mut found = Vec::new();
    for station in &plant.list {
        let Some(durations) = Durations::of(study, &station.name.text) else { continue };
        let declared = station.breakdown.iter().filter_map(|mode| durations.declared(mode, values));
        found.extend(declared.chain(durations.logged()).map(|scarcity| (&station.name, scarcity)));
    }
    let (name, Scarcity { stops, finding }) =
        found.into_iter().min_by(|(_, a), (_, b)| a.stops.total_cmp(&b.stops))?;
    let needed = grouped(about(parts_in_log as f64 * ADVISED / stops));
    Some(Doubt {
        line: format!(
            "Do not rely on this answer: the log holds too few long stops. A log of about {needed} \
             parts would do."
        ),
        warning: format!(
            "at station {}, {finding}; that is too few to show what they cost, so use a log of about \
             {needed} parts, or distributions",
            quoted(&name.text)
        ),
    })
}

impl Durations {
    fn of(study: &Study<'_>, station: &str) -> Option<Self> {
        let station = study.model.network.logged_as(station)?;
        let mut streams =
            Vec::from_iter(study.model.network.stations[station].services().map(|it| it.stream));
        streams.sort_unstable();
        streams.dedup();
        let (mut work, mut usual_work, mut excesses) = (0.0, 0.0, Vec::new());
        for stream in streams {
            let mut times = Vec::from_iter(study.input.logged_times(stream)?);
            let middle = times.len() / 2;
            if times.is_empty() {
                continue;
            }
            let median = *times.select_nth_unstable_by(middle, f64::total_cmp).1;
            work += times.iter().sum::<f64>();
            usual_work += median * times.len() as f64;
            excesses.extend(times.iter().map(|time| time - median));
        }
        (work > 0.0).then(|| Self { work, usual: usual_work / excesses.len() as f64, excesses })
    }

    fn longer_than(&self, time: f64) -> impl Iterator<Item = f64> + Clone {
        self.excesses.iter().copied().filter(move |&excess| excess > time)
    }

    /// Returns the scarcity of a failure mode that the scenario declares.
    fn declared(&self, mode: &FailureMode, values: &[f64]) -> Option<Scarcity> {
        let (uptime, repair) = (mean_of(&mode.uptime, values)?, mean_of(&mode.repair, values)?);
        if repair < LONG * self.usual || repair < DECLARED_SHARE * uptime {
            return None;
        }
        // Over half of most repairs last longer than half the mean.
        let (due, seen) = (self.work / (uptime + repair), self.longer_than(repair / 2.0).count());
        let stops = if due < ENOUGH { due } else { 4.0 * seen.max(1) as f64 };
        let finding = format!(
            "the scenario declares long stops, of which the log shows {} and should hold about {due:.1}",
            if seen == 0 { "none".into() } else { grouped(seen as u64) }
        );
        (stops < ENOUGH).then_some(Scarcity { stops, finding })
    }

    /// Returns the scarcity of the longest stops in the log. They are scarce if a few of them make up
    /// most of the variance, whatever shorter ones there are.
    fn logged(&self) -> Option<Scarcity> {
        let sum = |power: fn(f64) -> f64| self.excesses.iter().copied().map(power).sum::<f64>();
        let (squares, cubes) = (sum(|x| x * x), sum(|x| x.abs() * x * x));
        let weight = squares * (squares / cubes) * (squares / cubes);
        let longest = self.excesses.iter().copied().fold(0.0, f64::max);
        let long = self.longer_than((LONG * self.usual).max(longest / 4.0));
        let matters = longest > 4.0 * LONG * self.usual
            && long.clone().sum::<f64>() > LOGGED_SHARE * self.work;
        let stops = long.count();
        (matters && EXPONENTIAL * weight < ENOUGH).then(|| Scarcity {
            stops: stops as f64,
            finding: format!("the log holds only {}", count(stops as u64, "long stop")),
        })
    }
}
