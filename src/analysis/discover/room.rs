//! Finds the least room with which a log could have happened.
//!
//! Each visit gives an interval in which its part held a slot or a card. The greatest number of
//! intervals that overlap is the least size of that limit. Where the log lacks the time at which a
//! part entered, the latest possible time is assumed. The real plant may have more room than it
//! ever used.

use rayon::prelude::*;

use super::survey::{Entry, Station, Survey};
use crate::log::visits::Visit;

/// One hypothesis about what limits the flow of parts: buffers, cards, blocking before service, or
/// a limit on the work in process.
#[derive(Default)]
pub(super) struct Layout {
    pub limits: Vec<Limit>,
    pub has_cards: bool,
    pub blocks_before_service: bool,
    pub wip_limit: Option<usize>,
}

/// The size of one station's shared buffer, one class's own buffer, or one stage's cards.
pub(super) struct Limit {
    pub station: usize,
    pub class: Option<usize>,
    pub size: usize,
    /// The least size that a candidate may have. With less, the initial parts would not fit, or a
    /// stage would have no card.
    pub least: usize,
}

impl Layout {
    /// The layouts to try if shared buffers do not reproduce the log. Each function returns `None`
    /// if its layout cannot apply.
    pub const OTHERS: [fn(&Survey) -> Option<Self>; 4] =
        [Self::cards, Self::before_service, Self::conwip, Self::own_buffers];

    pub fn buffers(survey: &Survey) -> Self {
        Self::with_buffers(survey, false)
    }

    fn own_buffers(survey: &Survey) -> Option<Self> {
        (survey.classes.len() > 1).then(|| Self::with_buffers(survey, true))
    }

    fn with_buffers(survey: &Survey, by_class: bool) -> Self {
        let entered = entered(survey);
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
                    station.visits.iter().filter(|&&visit| is_of_class(survey.links[visit].class));
                // An assembly machine holds a part of each class while it waits for the others.
                let size = match station.assembles.is_empty() {
                    true => {
                        most_at_once(visits.map(|&at| [entered[at], survey.visit(at).beginning()]))
                    }
                    false => most_at_once(visits.map(|&at| [entered[at], left(survey.visit(at))]))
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
                    if class.is_none() { station.servers } else { 0 },
                );
                limits.push(Limit { station: index, class, size: size.max(least), least });
            }
        }
        Self { limits, ..Self::default() }
    }

    fn conwip(survey: &Survey) -> Option<Self> {
        let wip_limit = Some(between(survey, 0, survey.stations.len() - 1)?);
        Some(Self { wip_limit, ..Self::buffers(survey) })
    }

    fn before_service(survey: &Survey) -> Option<Self> {
        let mut layout = Self::buffers(survey);
        for limit in layout.limits.iter_mut().filter(|limit| limit.station > 0) {
            let held = between(survey, limit.station - 1, limit.station)?;
            limit.size =
                held.saturating_sub(survey.stations[limit.station].servers).max(limit.least);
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
                visits.clone().any(|visit| visit.arrive.and(visit.leave).is_some()),
                cards.last(),
            ) {
                (true, _) => most_at_once(visits.map(|visit| [visit.seen(), left(visit)])),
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
            Limit { station, class: None, size: size.max(least), least }
        };
        let limits = cards.into_iter().enumerate().map(limit).collect();
        survey.is_line().then_some(Self { limits, has_cards: true, ..Self::default() })
    }
}

/// Whether a station gets a limited buffer. A source does not, and a station with arrivals does
/// only if the log shows some that were turned away.
fn has_buffer(station: &Station) -> bool {
    !matches!(station.entry, Entry::Source | Entry::Arrivals { are_lost: false })
}

fn left(visit: &Visit) -> f64 {
    visit.leave.unwrap_or(visit.end())
}

/// Returns the most parts at once that had started at station `first` and not finished at station
/// `last`, or `None` if the plant is not a line.
fn between(survey: &Survey, first: usize, last: usize) -> Option<usize> {
    let [first, last] = [survey.stations.get(first)?, survey.stations.get(last)?];
    let spans = first.visits.iter().zip(&last.visits);
    let spans = spans.map(|(&from, &to)| [survey.visit(from).beginning(), survey.visit(to).end()]);
    survey.is_line().then(|| most_at_once(spans))
}

/// Returns, for each visit, the time at which its part entered the station. If the log does not
/// say, this is the latest possible time: when the part's service began, or earlier if its previous
/// server was needed for another part.
fn entered(survey: &Survey) -> Vec<f64> {
    let mut entered: Vec<f64> = survey.visits.list.iter().map(Visit::beginning).collect();
    for station in &survey.stations {
        // The finish of each part on a server, and its next visit.
        let mut held: Vec<(f64, Option<usize>)> = Vec::new();
        for index in survey.services(station) {
            let visit = survey.visit(index);
            let now = visit.beginning();
            held.retain(|&(finish, next)| next.map_or(finish, |next| entered[next]) > now);
            if held.len() >= station.servers {
                held.sort_by(|a, b| b.0.total_cmp(&a.0));
                if let Some((_, Some(next))) = held.pop() {
                    entered[next] = now;
                }
            }
            held.push((visit.end(), survey.links[index].after));
        }
    }
    for (index, entered) in entered.iter_mut().enumerate() {
        let left = survey.links[index].before.and_then(|before| survey.visit(before).leave);
        *entered = survey.visit(index).arrive.or(left).unwrap_or(*entered);
    }
    entered
}

/// Returns the greatest number of spans that overlap at one moment. A span excludes its end.
fn most_at_once(spans: impl Iterator<Item = [f64; 2]>) -> usize {
    let (mut begins, mut ends): (Vec<f64>, Vec<f64>) =
        spans.filter(|[from, to]| from < to).map(|[from, to]| (from, to)).unzip();
    begins.par_sort_unstable_by(f64::total_cmp);
    ends.par_sort_unstable_by(f64::total_cmp);
    let mut ended = 0;
    let open = begins.iter().enumerate().map(|(index, &begin)| {
        ended += ends[ended..].iter().take_while(|&&end| end <= begin).count();
        index + 1 - ended
    });
    open.max().unwrap_or(0)
}
