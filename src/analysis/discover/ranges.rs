//! Chooses the range of each variable in a discovered scenario.
//!
//! The candidates are ways to share today's total room among the limits. Each range starts as one
//! value: today's, or one that a search has found. The ranges then widen in turn, one step at a time and
//! the largest limit first, for as long as the candidates are few enough to run in seconds.

use super::room::Limit;
use super::survey::{Counts, Station, Survey};

/// The furthest that a range extends on either side.
const MAX_REACH: usize = 30;
/// The target for candidates times visits times the moves that a step chooses among. This is a few
/// seconds' work.
const EFFORT: f64 = 2.5e9;
/// The lower and upper bounds on the number of candidates to aim for. Those round a search's find are
/// nearly tied, and so slow to tell apart.
const FEWEST: f64 = 30.0;
const MOST: f64 = 200_000.0;
const MOST_AFTER_SEARCH: f64 = 2_000.0;

pub(super) struct Ranges {
    /// The least and the greatest value of each limit.
    pub bounds: Vec<[usize; 2]>,
    /// Whether they hold every way to share the room.
    pub are_whole: bool,
    /// Whether they lie round what a search has found.
    pub are_searched: bool,
}

impl Ranges {
    pub fn today(limits: &[Limit]) -> Self {
        Self::of(limits, limits.iter().map(|limit| [limit.size; 2]).collect())
    }

    pub fn whole(limits: &[Limit]) -> Self {
        Self::of(
            limits,
            limits.iter().map(|limit| [limit.min(), limit.min() + spare(limits)]).collect(),
        )
    }

    pub fn round_today(survey: &Survey, limits: &[Limit]) -> Self {
        Self::round(survey, limits, &Vec::from_iter(limits.iter().map(|limit| limit.size)), MOST)
    }

    pub fn round_found(survey: &Survey, limits: &[Limit], found: &[f64]) -> Self {
        let centre = Vec::from_iter(found.iter().map(|&size| size as usize));
        Self { are_searched: true, ..Self::round(survey, limits, &centre, MOST_AFTER_SEARCH) }
    }

    fn of(limits: &[Limit], bounds: Vec<[usize; 2]>) -> Self {
        let is_whole = |(limit, bounds): (&Limit, &[usize; 2])| {
            *bounds == [limit.min(), limit.min() + spare(limits)]
        };
        Self {
            are_whole: limits.len() < 2 || limits.iter().zip(&bounds).all(is_whole),
            bounds,
            are_searched: false,
        }
    }

    fn round(survey: &Survey, limits: &[Limit], centre: &[usize], most: f64) -> Self {
        let moves = |station: &Station| {
            station.servers * station.routes.values().map(Counts::len).sum::<usize>()
        };
        let effort =
            survey.history.visits.list.len() * survey.stations.iter().map(moves).sum::<usize>();
        let most = (EFFORT / effort as f64).clamp(FEWEST, most);
        let mut bounds: Vec<[usize; 2]> = centre.iter().map(|&size| [size; 2]).collect();
        let mut order: Vec<usize> = (0..limits.len()).collect();
        order.sort_by_key(|&index| std::cmp::Reverse(centre[index]));
        for (reach, &index) in
            (1..=MAX_REACH).flat_map(|reach| order.iter().map(move |index| (reach, index)))
        {
            let (size, least) = (centre[index], limits[index].min());
            let wider =
                [size.saturating_sub(reach).max(least), (size + reach).min(least + spare(limits))];
            let narrow = std::mem::replace(&mut bounds[index], wider);
            if candidates(centre, &bounds) > most {
                bounds[index] = narrow;
                break;
            }
        }
        Self::of(limits, bounds)
    }
}

/// Returns the room that can be moved.
fn spare(limits: &[Limit]) -> usize {
    limits.iter().map(|limit| limit.size - limit.min()).sum()
}

/// Counts the combinations of values within the ranges that have the same sum as the `centre`.
fn candidates(centre: &[usize], ranges: &[[usize; 2]]) -> f64 {
    let total: usize = centre.iter().zip(ranges).map(|(size, [min, _])| size - min).sum();
    let mut ways = vec![0.0; total + 1];
    ways[0] = 1.0;
    for width in ranges.iter().map(|[min, max]| max - min).filter(|&width| width > 0) {
        ways = (0..=total).map(|sum| ways[sum.saturating_sub(width)..=sum].iter().sum()).collect();
    }
    ways[total]
}
