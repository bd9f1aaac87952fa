//! Names what a scenario leaves unexplained in a log: the station, the time lost and the likely cause.
//!
//! Each service is compared with the time at which it could have begun, given what the log shows up to
//! then. So an error stays at the station that makes it, which is not so in a replay.

use super::{History, SHORT};
use crate::error::{count, grouped};
use crate::log::floor::Supply;
use crate::log::statistics::{median, sorted};

/// Idle time misleads if it is more than this share of the log's time on shift.
const MISLEADING: f64 = 0.02;
/// The most stations that are named for one kind of flaw.
const NAMED: usize = 3;

/// What a floor does not explain.
pub(crate) struct Diagnosis {
    /// What would mislead a comparison of candidates.
    pub flaws: Vec<String>,
    /// What else may account for a replay that strays from the log.
    pub suspicions: Vec<String>,
}

/// A time in which a machine stood idle although it had a part and a free server.
struct Wait {
    from: f64,
    to: f64,
    /// The time on shift between them.
    length: f64,
    is_changeover: bool,
}

impl History {
    pub fn diagnose(mut self) -> Diagnosis {
        self.find_room();
        let mut flaws = Vec::from_iter(self.overlapping_lots());
        let prompt =
            Vec::from_iter(self.machines().filter(|&it| self.floor.machines[it].is_prompt));
        let (mut idle, mut belts) = (Vec::new(), Vec::new());
        for &machine in &prompt {
            let lost = self.idle_time(machine);
            match self.missing_belt(machine) {
                Some(belt) => belts.push(belt),
                None if lost > self.cycle / 2.0 => idle.push((machine, lost)),
                None => {}
            }
        }
        flaws.extend(belts.into_iter().take(NAMED));
        idle.sort_by(|a, b| b.1.total_cmp(&a.1));
        let mut suspicions =
            Vec::from_iter(self.machines().filter_map(|it| self.wrong_buffer(it)).take(NAMED));
        for &(machine, lost) in idle.iter().take(NAMED) {
            let span = self.time_on_shift(machine);
            let text = format!(
                "{} stands idle for {} ({:.0}% of the time) when it could work: {}",
                self.name(machine),
                self.show(lost),
                100.0 * lost / span,
                self.cause_of_waits(machine)
            );
            if lost > MISLEADING * span { &mut flaws } else { &mut suspicions }.push(text);
        }
        Diagnosis { flaws, suspicions }
    }

    /// Whether a source stands idle often and far more than it is blocked, and goes on at times that
    /// nothing in the plant accounts for.
    pub fn seems_to_lack_parts(&self, source: usize) -> bool {
        let others = self.ends_of_work(self.machines().filter(|&other| other != source));
        let blocked: f64 =
            self.at[source].iter().map(|&it| self.left(it) - self.visit(it).finish).sum();
        self.idle_time(source) > f64::max(MISLEADING * self.time_on_shift(source), 3.0 * blocked)
            && !self.mostly_end_at(&self.waits(source), &others)
    }

    /// Whether most of the time in some waits ends just at one of the sorted `times`, and not by chance.
    fn mostly_end_at(&self, waits: &[Wait], times: &[f64]) -> bool {
        let share = |shift: f64| {
            let is_at = |wait: &&Wait| {
                let earlier =
                    &times[..times.partition_point(|&it| it <= wait.to - shift + self.rounding())];
                earlier.last().is_some_and(|last| {
                    wait.to - shift - last <= self.rounding() + 0.01 * self.cycle
                })
            };
            waits.iter().filter(is_at).map(|it| it.length).sum::<f64>()
                / waits.iter().map(|it| it.length).sum::<f64>()
        };
        let by_chance = share(-0.37 * self.cycle);
        share(0.0) > by_chance + (1.0 - by_chance) / 2.0
    }

    /// Returns how many parts come to their machines by a way that hardly any take, as if a row were missing.
    fn missing_rows(&self) -> usize {
        let strays = |machine: usize| {
            let later = self.at[machine].iter().skip(self.room[machine]);
            let mut origins = Vec::from_iter(
                later.map(|&it| self.journeys.before(it).map(|it| self.machine(it))),
            );
            origins.sort_unstable();
            origins
                .chunk_by(|a, b| a == b)
                .map(<[_]>::len)
                .filter(|&count| 30 * count < origins.len())
                .sum::<usize>()
        };
        self.machines().map(strays).sum()
    }

    fn idle_time(&self, machine: usize) -> f64 {
        self.waits(machine).iter().map(|wait| wait.length).sum::<f64>()
            / self.floor.machines[machine].servers as f64
    }

    fn time_on_shift(&self, machine: usize) -> f64 {
        let last = self.visits.list.iter().rfind(|visit| visit.has_finished());
        last.map_or(0.0, |last| self.clock(machine).between(self.visits.origin(), last.finish))
    }

    pub(super) fn missing_belt(&self, machine: usize) -> Option<String> {
        let stated = self.floor.machines[machine].travel;
        let belt =
            self.belt(machine).filter(|belt| belt.travel > 1.25 * stated + SHORT * self.cycle)?;
        Some(format!(
            "no part reaches {} in less than {}, although it stands idle, which adds up to {}: if that is a belt, give it \"travel\"",
            self.name(machine),
            self.show(belt.travel),
            self.show(belt.parts as f64 * (belt.travel - stated))
        ))
    }

    /// Finds parts that start at one machine before they have finished at the last.
    fn overlapping_lots(&self) -> Option<String> {
        let overlaps = |machine: usize| {
            let overlap = |&visit: &u32| {
                let before = self.feeder(visit)?;
                let time = self.visit(before).finish.min(self.visit(visit).finish)
                    - self.visit(visit).start;
                Some((self.machine(before)?, time))
                    .filter(|it| it.0 != machine && time > self.rounding())
            };
            (machine, Vec::from_iter(self.at[machine].iter().filter_map(overlap)))
        };
        let all = self
            .machines()
            .map(overlaps)
            .filter(|(it, found)| found.len() > 2 + self.at[*it].len() / 30);
        let all = Vec::from_iter(all);
        let places = all.iter().take(NAMED).map(|(machine, found)| {
            format!("{} and {}", self.name(found[found.len() / 2].0), self.name(*machine))
        });
        let overlaps = all.iter().flat_map(|(_, found)| found);
        (!all.is_empty()).then(|| format!(
            "lots overlap: {} one is in work at two stations at once ({}), for {} in all; a station takes a part whole, so log single parts or transfer batches",
            count(overlaps.clone().count() as u64, "time"), Vec::from_iter(places).join("; "), self.show(overlaps.map(|it| it.1).sum())
        ))
    }

    /// Returns the times for which parts were held up because a machine had no room.
    pub fn blocking_by(&self, machine: usize) -> impl Iterator<Item = f64> + Clone {
        let feeders = self.at[machine].iter().filter_map(|&visit| self.feeder(visit));
        feeders
            .map(|it| self.left(it) - self.visit(it).finish)
            .filter(|&time| time > self.rounding())
    }

    fn wrong_buffer(&self, machine: usize) -> Option<String> {
        let stated = self.floor.machines[machine].buffer?;
        let least = self.room[machine] - self.floor.machines[machine].places();
        let blocked = self.blocking_by(machine);
        let (name, stated_text) = (self.name(machine), grouped(stated as u64));
        if least > stated {
            return Some(format!(
                "the log has up to {} before {name}, but its buffer is {stated_text}: correct that",
                count(least as u64, "part")
            ));
        }
        (least < stated && 20 * blocked.clone().count() > self.at[machine].len()).then(|| format!(
            "parts are held up for {} when {least} wait before {name}, but its buffer is {stated_text}: correct that",
            self.show(blocked.sum())
        ))
    }

    fn waits(&self, machine: usize) -> Vec<Wait> {
        let (mut last, clock) = (None, self.clock(machine));
        let has_pallets =
            self.floor.wip_limit.is_some() && self.floor.machines[machine].supply == Supply::Source;
        let for_pallet =
            |service: &super::Service<'_>| has_pallets && service.parts_ready > service.server_free;
        // Near the end, a part that is not seen again may still hold its pallet.
        let horizon = if has_pallets { self.horizon() } else { f64::INFINITY };
        // A pallet takes some time to come back, which no buffer changes.
        let way_back = median(self.services(machine, |service| {
            (for_pallet(service) && service.parts_ready < horizon)
                .then(|| self.visit(service.visits[0]).start - service.parts_ready)
        }));
        self.services(machine, |service| {
            let visit = self.visit(service.visits[0]);
            let is_changeover = last.replace(visit.class).is_some_and(|last| last != visit.class);
            let from = service.ready()?.max(service.parts_ready + 1.25 * way_back);
            let length = clock.between(from, visit.start);
            (length > self.rounding() && visit.start < horizon).then_some(Wait {
                from,
                to: visit.start,
                length,
                is_changeover,
            })
        })
    }

    fn cause_of_waits(&self, machine: usize) -> String {
        let waits = self.waits(machine);
        let total: f64 = waits.iter().map(|wait| wait.length).sum();
        let is_mostly = |test: &dyn Fn(&Wait) -> bool| {
            2.0 * waits.iter().filter(|wait| test(wait)).map(|wait| wait.length).sum::<f64>()
                > total
        };
        let is_source = self.floor.machines[machine].supply == Supply::Source;
        let partner = self
            .machines()
            .find(|&other| other != machine && self.never_work_at_once(machine, other));
        let others = self.ends_of_work(self.machines().filter(|&other| other != machine));
        let (silences, missing) = (self.silences(), self.missing_rows());
        let silent = |wait: &Wait| -> f64 {
            let later = silences[silences.partition_point(|it| it.to <= wait.from)..].iter();
            later
                .take_while(|it| it.from < wait.to)
                .map(|it| it.to.min(wait.to) - it.from.max(wait.from))
                .sum()
        };
        if let Some(partner) = partner {
            format!(
                "it never works at the same time as {}, so the two may share an operator (\"crews\")",
                self.name(partner)
            )
        } else if 3.0 * missing as f64 * self.cycle > total {
            format!("about {} may be missing from the log", count(missing as u64, "row"))
        } else if is_mostly(&|wait| 2.0 * silent(wait) > wait.length) {
            "the whole plant is then at rest, so it may have \"shifts\"".into()
        } else if is_source && self.mostly_end_at(&waits, &self.exits(machine).1) {
            "it goes on just as a part leaves the plant, so there may be pallets (\"wip_limit\")"
                .into()
        } else if self.mostly_end_at(&waits, &others) {
            "it goes on just as other stations finish, so they may share operators (\"crews\")"
                .into()
        } else if self.changeover(machine).is_some() && is_mostly(&|wait| wait.is_changeover) {
            "the class changes then, so it may need a \"setup\"".into()
        } else if is_source {
            "it may lack material or orders (\"arrival\")".into()
        } else {
            format!(
                "its waits last about {}, and may be stops, transport or other work that the log leaves out",
                self.show(median(waits.iter().map(|wait| wait.length)))
            )
        }
    }

    /// Whether two machines work together far less than they would by chance.
    fn never_work_at_once(&self, one: usize, other: usize) -> bool {
        let spans = |machine: usize| {
            self.at[machine].iter().take(super::SAMPLE).filter_map(|&it| self.visit(it).span())
        };
        let busy = |spans: &mut dyn Iterator<Item = [f64; 2]>| {
            let (begins, ends): (Vec<f64>, Vec<f64>) = spans.map(|[from, to]| (from, to)).unzip();
            let (begins, ends) = (sorted(begins), sorted(ends));
            let idle =
                ends.iter().zip(begins.iter().skip(1)).map(|(end, next)| (next - end).max(0.0));
            let span = ends.last().zip(begins.first()).map_or(0.0, |(last, first)| last - first);
            (span - idle.sum::<f64>(), span)
        };
        let [(first, _), (second, _)] = [one, other].map(|machine| busy(&mut spans(machine)));
        let (either, span) = busy(&mut spans(one).chain(spans(other)));
        let by_chance = first * second / span;
        by_chance > 5.0 * self.cycle && first + second - either < 0.03 * by_chance
    }
}
