//! Looks for batches, servers, belts, changeovers and pallets. The last three need `find_room` first.

use std::collections::BTreeMap;

use super::censored::{KaplanMeier, Observed};
use super::{EVIDENCE, History, SAMPLE, SHORT};
use crate::log::floor::Supply;
use crate::log::statistics::{Peak, median, sorted};
use crate::log::visits::SLIGHT;

/// A finding must stand out by this many standard errors.
const CLEAR: f64 = 4.0;
/// The fewest services from which a median is taken.
const FEW: usize = 20;
/// The largest batch that is sought among parts that leave one by one.
const MAX_BATCH_BY_EXITS: usize = 50;
/// A number of parts inside that is reached by under one entry in this many is a flaw in the log.
const STRAY_ONE_IN: usize = 500;

/// A constant time that parts take to reach a machine.
#[derive(Clone, Copy)]
pub(crate) struct Belt {
    pub travel: f64,
    /// How many parts came to an idle machine, and so show it.
    pub parts: usize,
}

/// The time that a machine loses when the class changes.
#[derive(Clone, Copy)]
pub(crate) struct Changeover {
    pub mean: f64,
    pub count: usize,
}

/// In a log with one time for each visit, that time and those at which the part left the machine before
/// and the server became free.
struct Passage {
    sent: f64,
    server_free: f64,
    finish: f64,
    is_censored: bool,
}

impl History {
    /// Returns the number of parts that a machine nearly always serves together, which may be 1.
    pub fn batch(&self, machine: usize) -> usize {
        let visits = Vec::from_iter(self.at[machine].iter().take(4 * SAMPLE).copied());
        let groups =
            Vec::from_iter(visits.chunk_by(|&a, &b| self.visit(a).start == self.visit(b).start));
        if self.has_one_time() {
            return self.batch_by_rhythm(&visits, &groups);
        }
        let size = median(groups.iter().map(|group| group.len() as f64)) as usize;
        let full = groups.iter().filter(|group| group.len() == size).count();
        let last_finish = |group: &[u32]| self.visit(group[group.len() - 1]).finish;
        let overlaps = groups
            .windows(2)
            .filter(|it| {
                self.visit(it[1][0]).start + SLIGHT * self.usual[machine] < last_finish(it[0])
            })
            .count();
        let takes_time = groups.iter().all(|group| last_finish(group) > self.visit(group[0]).start);
        if size > 1
            && full >= 2
            && 10 * (full + 2) >= 9 * groups.len()
            && 20 * overlaps < groups.len()
            && takes_time
        {
            size
        } else {
            1
        }
    }

    /// With one time for each visit, finds the size of a batch whose parts may leave one by one. No part
    /// is then done before the last of its batch has come, and the first ones leave together.
    fn batch_by_rhythm(&self, visits: &[u32], groups: &[&[u32]]) -> usize {
        let mut places = Vec::new();
        groups.iter().fold(0, |first, group| {
            places.extend((group.len() > 1).then_some(first));
            first + group.len()
        });
        let size = median(places.windows(2).map(|pair| (pair[1] - pair[0]) as f64)) as usize;
        let in_step =
            places.windows(2).filter(|pair| size > 1 && (pair[1] - pair[0]) % size == 0).count();
        if places.len() > 4
            && 10 * in_step >= 9 * places.len() - 9
            && 3 * places.len() * size > visits.len()
        {
            size
        } else {
            1
        }
    }

    /// With one time for each visit, finds a batch whose parts never leave together, for want of room.
    /// Only the first of each batch can then leave at a time that the next station does not set.
    ///
    /// The stations before a batch take on its rhythm, so this is sound only if no batch follows.
    pub fn batch_by_free_exits(&self, machine: usize) -> usize {
        let visits = &self.at[machine][..self.at[machine].len().min(SAMPLE)];
        let openings = self.onward(machine).into_iter().flat_map(|next| {
            self.at[next].iter().take(4 * SAMPLE).map(|&visit| self.visit(visit).finish)
        });
        let (openings, latency) = (sorted(openings), self.slack(machine));
        let is_free = |&at: &usize| {
            let exit = self.visit(visits[at]).finish;
            let opening = openings[..openings.partition_point(|&it| it <= exit)].last();
            exit > self.visit(visits[at - 1]).finish && opening.is_none_or(|it| exit - it > latency)
        };
        let free = Vec::from_iter((1..visits.len()).filter(is_free));
        let is_in_step = |size: &usize| {
            let steps = free.windows(2).filter(|pair| (pair[1] - pair[0]) % size == 0);
            free.len() > 2 * FEW && 50 * steps.count() >= 49 * free.len()
        };
        (2..=MAX_BATCH_BY_EXITS).rev().find(is_in_step).unwrap_or(1)
    }

    /// With one time for each visit, returns the servers that a machine needs for its parts to overtake
    /// each other as they do.
    pub fn servers_by_overtaking(&self, machine: usize) -> usize {
        let sent =
            |&visit: &u32| Some((self.visit(self.feeder(visit)?).finish, self.visit(visit).finish));
        let passages = Vec::from_iter(self.at[machine].iter().take(2 * SAMPLE).filter_map(sent));
        let overtaken = passages.iter().enumerate().map(|(at, (sent, done))| {
            passages[at..]
                .iter()
                .take(256)
                .filter(|other| other.0 < *sent && other.1 > *done)
                .count() as f64
        });
        let overtaken = sorted(overtaken);
        1 + overtaken.iter().rev().nth(overtaken.len() / 500).map_or(0, |&most| most as usize)
    }

    pub fn belt(&self, machine: usize) -> Option<Belt> {
        if self.has_one_time() {
            self.belt_in_durations(machine)
        } else {
            self.belt_in_hops(machine)
        }
    }

    /// Returns the longest travel to a machine that the log allows, if that is enough to matter. A belt
    /// shows only in parts that find the machine idle, so one before a busy machine may go unseen.
    pub fn possible_travel(&self, machine: usize) -> Option<f64> {
        let least = |times: &mut dyn Iterator<Item = f64>| times.reduce(f64::min);
        let travel = if self.has_one_time() {
            let passages = self.passages(machine);
            let queued = passages.iter().filter(|it| it.sent <= it.server_free);
            least(&mut passages.iter().map(|it| it.finish - it.sent))?
                - least(&mut queued.map(|it| it.finish - it.server_free))?
        } else {
            let hop = |&visit: &u32| Some(self.visit(visit).start - self.left(self.feeder(visit)?));
            least(&mut self.at[machine].iter().filter_map(hop))?
        };
        Some(travel).filter(|&travel| travel > SHORT * self.cycle)
    }

    /// Finds a time in which no part ever makes the hop, although the machine stands idle.
    fn belt_in_hops(&self, machine: usize) -> Option<Belt> {
        let hop =
            |visit: u32| Some(self.visit(visit).start - self.visit(self.feeder(visit)?).left());
        let hops = sorted(self.at[machine].iter().take(EVIDENCE).filter_map(|&visit| hop(visit)));
        let shown_by = |travel: f64| {
            let shows = self.first_services(machine, EVIDENCE, |service| {
                let idle = self.visit(service.visits[0]).start - service.server_free;
                let least =
                    service.visits.iter().filter_map(|&visit| hop(visit)).reduce(f64::min)?;
                let was_idle = idle > f64::min(SHORT * self.usual[machine], 0.9 * travel);
                (was_idle && least <= 1.1 * travel + self.grain.min(travel)).then_some(())
            });
            Belt { travel, parts: shows.len() }
        };
        // A few faster hops are flaws in the log, if many more agree on a slower one.
        let agree = |three: &[f64]| three[0] >= 0.0 && three[2] <= 1.1 * three[0];
        let flawed =
            hops.windows(3).take(hops.len() / 500).position(agree).filter(|&faster| faster > 0);
        let usual = flawed
            .map(|faster| shown_by(hops[faster]))
            .filter(|belt| Some(belt.parts / FEW) >= flawed);
        let belt = usual.or_else(|| Some(shown_by(*hops.first()?)))?;
        let least = f64::max(0.02 * self.cycle, (1.5 * self.grain).min(SHORT * self.cycle));
        (belt.travel > least && belt.parts > 0).then_some(belt)
    }

    fn passages(&self, machine: usize) -> Vec<Passage> {
        let travel = self.floor.machines[machine].travel;
        self.services(machine, |service| {
            let first = service.visits[0];
            self.feeder(first).and(service.ready())?;
            Some(Passage {
                sent: service.parts_ready - travel,
                server_free: service.server_free,
                finish: self.visit(first).finish,
                is_censored: self.is_censored(first),
            })
        })
    }

    /// Finds the travel that makes the services of parts that found the machine idle as long as those
    /// of parts that had queued. With less, the former seem longer.
    fn belt_in_durations(&self, machine: usize) -> Option<Belt> {
        let mut passages = self.passages(machine);
        let most = passages.iter().map(|it| it.finish - it.sent).reduce(f64::min)?;
        passages.truncate(2 * SAMPLE);
        // The durations with a travel of `assumed`, for those that are idle or queued with `travel`.
        let durations = |travel: f64, assumed: f64| {
            [true, false].map(|is_idle| {
                let group = passages
                    .iter()
                    .filter(|it| (it.sent + travel > it.server_free + self.rounding()) == is_idle);
                Vec::from_iter(group.map(|it| Observed {
                    time: it.finish - it.server_free.max(it.sent + assumed),
                    is_bound: it.is_censored,
                }))
            })
        };
        let (mut low, mut high) = (0.0, most);
        for _ in 0..16 {
            let travel = (low + high) / 2.0;
            let [idle, queued] = durations(travel, travel);
            let is_more = queued.len() >= FEW
                && (idle.len() < FEW
                    || middle(&KaplanMeier::of(idle)) > middle(&KaplanMeier::of(queued)));
            *(if is_more { &mut low } else { &mut high }) = travel;
        }
        let travel = (high / self.grain).round() * self.grain;
        let [idle, queued] = durations(travel, 0.0);
        let (parts, others) = (idle.len(), queued.len());
        if parts.min(others) < FEW || travel < SHORT * self.cycle {
            return None;
        }
        let (idle, queued) = (KaplanMeier::of(idle), KaplanMeier::of(queued));
        let spread = queued.quantile(0.75) - queued.quantile(0.25);
        let error = spread * (1.0 / parts as f64 + 1.0 / others as f64).sqrt();
        (middle(&idle) - middle(&queued) > CLEAR * error + self.grain)
            .then_some(Belt { travel: travel.min(most), parts })
    }

    /// Finds a gap or a longer service whenever the class changes.
    pub fn changeover(&self, machine: usize) -> Option<Changeover> {
        if self.floor.machines[machine].places() > 1 {
            return None;
        }
        let mut last = None;
        let services = self.first_services(machine, EVIDENCE, |service| {
            let visit = self.visit(service.visits[0]);
            let is_change = last.replace(visit.class)? != visit.class;
            let time = self.clock(machine).between(service.ready()?.min(visit.start), visit.finish);
            (!self.is_censored(service.visits[0])).then_some((visit.class, is_change, time))
        });
        let mut usual = BTreeMap::<_, Vec<f64>>::new();
        for (class, _, time) in services.iter().filter(|(_, is_change, _)| !is_change) {
            usual.entry(*class).or_default().push(*time);
        }
        let usual =
            BTreeMap::from_iter(usual.into_iter().map(|(class, times)| (class, median(times))));
        let [changed, same] = [true, false].map(|wanted| {
            let chosen = services.iter().filter(|(_, is_change, _)| *is_change == wanted);
            sorted(chosen.filter_map(|(class, _, time)| Some(time - usual.get(class)?)))
        });
        if changed.len() < 4 || same.len() < 4 {
            return None;
        }
        let error =
            (same[3 * same.len() / 4] - same[same.len() / 4]) / (changed.len() as f64).sqrt();
        let excess = changed[changed.len() / 2];
        let mean = |times: &[f64]| times.iter().sum::<f64>() / times.len() as f64;
        (excess > CLEAR * error && excess > 0.1 * self.usual[machine] + self.grain).then(|| {
            Changeover {
                mean: (mean(&changed) - mean(&same)).max(excess / 2.0),
                count: changed.len(),
            }
        })
    }

    /// Returns the only source and the most parts that were inside at once, if parts enter nowhere else.
    pub fn most_inside(&self) -> Option<(usize, usize)> {
        let mut entrances =
            self.machines().filter(|&it| self.floor.machines[it].supply != Supply::OtherMachines);
        let source = entrances.next().filter(|_| entrances.next().is_none())?;
        let delay = if self.has_one_time() { -self.rounding() } else { self.rounding() };
        let stay = |first: u32| {
            let entry = if self.machine(first) == Some(source) {
                self.visit(first).start + delay
            } else {
                f64::MIN
            };
            [entry, self.last_seen(first)]
        };
        let stays = Vec::from_iter(self.whole_journeys(source).map(stay));
        let strays = stays.len() / STRAY_ONE_IN;
        Some((source, Peak::beyond(strays, stays.iter().copied(), self.slack(source)).level))
    }

    /// Finds a limit on the parts inside for which the source often had to wait.
    pub fn pallets(&mut self) -> Option<usize> {
        let is_source =
            |(it, _): &(usize, usize)| self.floor.machines[*it].supply == Supply::Source;
        let (source, most) = self.most_inside().filter(is_source)?;
        // With one time for each visit, a line that is simply full looks the same.
        if self.has_one_time() && most + self.room[source] >= self.room.iter().sum() {
            return None;
        }
        let stated = self.floor.wip_limit.replace(most);
        let waits = self.services(source, |it| {
            (it.parts_ready > it.server_free + self.rounding()).then_some(())
        });
        self.floor.wip_limit = stated;
        (waits.len() > 10 + self.at[source].len() / 30).then_some(most)
    }
}

/// Returns an average that long stops do not move.
fn middle(distribution: &KaplanMeier) -> f64 {
    (3..=13).map(|step| distribution.quantile(f64::from(step) / 20.0)).sum::<f64>() / 11.0
}
