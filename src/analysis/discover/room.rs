//! Finds the least room with which a log could have happened.
//!
//! Each visit gives an interval in which its part held a slot or a card. The greatest number of
//! intervals that overlap is the least size of that limit. Where the log lacks the time at which a
//! part entered, the latest possible time is assumed. The real plant may have more room than it
//! ever used.

use super::survey::{Counts, Entry, Station, Survey};
use crate::analysis::ranges::Room;
use crate::log::statistics::most_at_once;
use crate::log::visit::known;

/// The travel on a usual belt, in cycles.
const USUAL_BELT: f64 = 2.5;

/// One hypothesis about what limits the flow of parts: buffers, cards, blocking before service, or
/// a limit on the work in process.
#[derive(Clone, Default)]
pub(super) struct Layout {
    pub limits: Vec<Limit>,
    pub has_cards: bool,
    pub blocks_before_service: bool,
    pub wip_limit: Option<usize>,
    pub lacks_belts: bool,
    /// Whether a part takes the first of its next stations that has room, and in which order.
    pub preference: Option<Preference>,
}

#[derive(Clone, Copy)]
pub(super) enum Preference {
    Busiest,
    FirstUsed,
}

/// The size of one station's shared buffer, one class's own buffer, or one stage's cards.
#[derive(Clone)]
pub(super) struct Limit {
    pub station: usize,
    pub class: Option<usize>,
    pub size: usize,
    /// The least size that a candidate may have. With less, the initial parts would not fit, or a
    /// stage would have no card.
    pub least: usize,
    /// The slots that a candidate keeps, because they may be a belt that the log does not show.
    pub reserved: usize,
}

impl Limit {
    /// Returns the bottom of its widest range.
    pub fn min(&self) -> usize {
        self.least.max(self.reserved)
    }

    /// Whether parts were seen to wait for this room, which shows that there is no more.
    pub fn was_reached(&self, survey: &Survey) -> bool {
        survey.history.blocking_by(self.station).nth(1).is_some()
    }
}

impl Layout {
    pub fn rooms(&self) -> Vec<Room> {
        self.limits.iter().map(|limit| Room { size: limit.size, min: limit.min() }).collect()
    }

    /// The layouts to try if shared buffers do not reproduce the log. Each function returns `None`
    /// if its layout cannot apply.
    pub const OTHERS: [fn(&Survey) -> Option<Self>; 4] =
        [Self::cards, Self::before_service, Self::conwip, Self::own_buffers];

    pub fn buffers(survey: &Survey) -> Self {
        Self::with_buffers(survey, false)
    }

    /// Returns this layout with each order in which parts might try their next stations, if any choose.
    pub fn with_preferences(&self, survey: &Survey) -> Vec<Self> {
        let has_choice =
            survey.stations.iter().enumerate().any(|(index, station)| {
                station.routes.values().any(|routes| is_choice(index, routes))
            });
        let preferences =
            [Preference::FirstUsed, Preference::Busiest].into_iter().filter(|_| has_choice);
        preferences.map(|it| Self { preference: Some(it), ..self.clone() }).collect()
    }

    pub fn without_belts(&self, survey: &Survey) -> Option<Self> {
        let has_belts = survey.stations.iter().any(|station| station.belt.is_some());
        has_belts.then(|| Self { lacks_belts: true, ..self.clone() })
    }

    /// Gives the classes buffers of their own wherever all of them were at their fullest together.
    fn own_buffers(survey: &Survey) -> Option<Self> {
        let own = (survey.classes.len() > 1).then(|| Self::with_buffers(survey, true))?;
        let mut limits = Vec::new();
        for shared in Self::buffers(survey).limits.chunk_by(|a, b| a.station == b.station) {
            let own = own.limits.iter().filter(|limit| limit.station == shared[0].station);
            let room = own.clone().map(|limit| limit.size).sum::<usize>();
            let is_apart = room <= shared.iter().map(|limit| limit.size).sum()
                && own.clone().all(|it| it.size > 0);
            limits.extend(if is_apart { own.cloned().collect() } else { shared.to_vec() });
        }
        Some(Self { limits, ..Self::default() })
    }

    fn with_buffers(survey: &Survey, by_class: bool) -> Self {
        let has_own =
            by_class || survey.stations.iter().any(|station| !station.assembles.is_empty());
        let latest = if has_own { survey.history.latest_leaves() } else { Vec::new() };
        let entered = |visit: u32| {
            let left = survey.before(visit).map(|before| latest[before as usize]);
            known(survey.visit(visit).arrive).or(left).unwrap_or(survey.visit(visit).start)
        };
        let mut limits = Vec::new();
        for (index, station) in
            survey.stations.iter().enumerate().filter(|(_, station)| has_buffer(station))
        {
            let classes: Vec<Option<usize>> = match (&station.assembles[..], station.routes.len()) {
                ([], 2..) if by_class => station.routes.keys().copied().map(Some).collect(),
                ([], _) => vec![None],
                (joined, _) => joined.iter().copied().map(Some).collect(),
            };
            for class in classes {
                let is_of_class = |other: usize| class.is_none_or(|class| class == other);
                let visits =
                    station.visits.iter().filter(|&&visit| is_of_class(survey.class(visit)));
                // An assembly machine holds a part of each class while it waits for the others.
                let size = match (class, &station.assembles[..]) {
                    (None, _) => survey.history.room[index] - station.servers * station.batch,
                    (_, []) => {
                        most_at_once(visits.map(|&at| [entered(at), survey.visit(at).start]))
                    }
                    _ => most_at_once(visits.map(|&at| [entered(at), survey.visit(at).left()]))
                        .saturating_sub(station.servers),
                };
                let initial = station.entering.iter().filter(|(class, _)| is_of_class(**class));
                let initial = if station.entry == Entry::Initial {
                    initial.map(|(_, parts)| parts).sum()
                } else {
                    0
                };
                let least = usize::saturating_sub(
                    initial,
                    if class.is_none() { station.servers * station.batch } else { 0 },
                );
                let least = if class.is_none() && survey.is_open() { 0 } else { least };
                let reserved = slots_for_unseen_belt(survey, station).min(size);
                limits.push(Limit {
                    station: index,
                    class,
                    size: size.max(least),
                    least,
                    reserved,
                });
            }
        }
        Self { limits, ..Self::default() }
    }

    fn conwip(survey: &Survey) -> Option<Self> {
        let wip_limit =
            Some(survey.history.floor.wip_limit.or(survey.history.most_inside().map(|it| it.1))?);
        Some(Self { wip_limit, ..Self::buffers(survey) })
    }

    fn before_service(survey: &Survey) -> Option<Self> {
        let mut layout = Self::buffers(survey);
        for limit in layout.limits.iter_mut().filter(|limit| limit.station > 0) {
            let held = between(survey, limit.station - 1, limit.station)?;
            limit.size =
                held.saturating_sub(survey.stations[limit.station].servers).max(limit.least);
            limit.reserved = limit.reserved.min(limit.size);
        }
        Some(Self { blocks_before_service: true, ..layout })
    }

    /// Sizes each stage's kanban cards. If the log does not show when parts took and returned their
    /// cards, the sizes come from differences: the most parts between one stage's start and a later
    /// stage's finish is the sum of those stages' cards.
    fn cards(survey: &Survey) -> Option<Self> {
        let stages = &survey.stations;
        let mut cards = Vec::new();
        for (index, stage) in stages.iter().enumerate() {
            let visits = stage.visits.iter().map(|&visit| survey.visit(visit));
            let held = match (
                visits.clone().any(|visit| known(visit.arrive).and(known(visit.leave)).is_some()),
                cards.last(),
            ) {
                (true, _) => most_at_once(visits.map(|visit| [visit.seen(), visit.left()])),
                (false, None) => between(survey, 0, 2)?.checked_sub(between(survey, 1, 2)?)?,
                (false, Some(&earlier)) => {
                    between(survey, index - 1, index)?.checked_sub(earlier)?
                }
            };
            cards.push(held.max(1));
        }
        let limit = |(station, size): (usize, usize)| {
            let initial = stages[station].entering.values().sum::<usize>();
            let least = if stages[station].entry == Entry::Initial { initial } else { 1 };
            Limit { station, class: None, size: size.max(least), least, reserved: 0 }
        };
        let limits = cards.into_iter().enumerate().map(limit).collect();
        survey.is_line().then_some(Self { limits, has_cards: true, ..Self::default() })
    }
}

/// Returns the slots without which a belt that the log cannot rule out would starve a station. Such a
/// belt is taken to be no longer than the plant's longest, or than a usual one.
fn slots_for_unseen_belt(survey: &Survey, station: &Station) -> usize {
    let cycle = survey.history.cycle;
    let belts = survey.stations.iter().filter_map(|station| station.belt);
    let longest = belts.map(|belt| belt.travel).fold(USUAL_BELT * cycle, f64::max);
    station.possible_travel.map_or(0, |travel| (travel.min(longest) / cycle + 0.5).ceil() as usize)
}

/// Whether a station gets a limited buffer. A source does not, and a station with arrivals does
/// only if the log shows some that were turned away.
fn has_buffer(station: &Station) -> bool {
    !matches!(station.entry, Entry::Source | Entry::Arrivals { are_lost: false })
}

/// Whether some routes from a station could be a list of places to try.
pub(super) fn is_choice(from: usize, routes: &Counts<Option<usize>>) -> bool {
    routes.len() > 1 && routes.keys().all(|to| to.is_some_and(|to| to > from))
}

/// Returns the most parts at once that had started at station `first` and not finished at station
/// `last`, or `None` if the plant is not a line.
fn between(survey: &Survey, first: usize, last: usize) -> Option<usize> {
    let [first, last] = [survey.stations.get(first)?, survey.stations.get(last)?];
    let spans = first.visits.iter().zip(&last.visits);
    let spans = spans.map(|(&from, &to)| [survey.visit(from).start, survey.visit(to).finish]);
    let has_scrap = survey.stations.iter().any(|station| station.scrapped > 0);
    (survey.is_line() && !has_scrap).then(|| most_at_once(spans))
}
