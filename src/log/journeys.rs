//! Links each part's visits in order.

use foldhash::HashMap;

use super::overlap::sort_ties;
use super::visit::Visit;

const NONE: u32 = u32::MAX;

/// For each visit, the indices of the same part's previous and next ones.
#[derive(Default)]
pub(crate) struct Journeys(Vec<[u32; 2]>);

impl Journeys {
    /// `visits` must be in order of start.
    pub fn of(visits: &[Visit]) -> Self {
        let (mut links, mut latest) = (vec![[NONE; 2]; visits.len()], HashMap::default());
        for index in Self::order(visits) {
            let before = visits[index as usize].part.and_then(|part| latest.insert(part, index));
            if let Some(before) = before {
                links[index as usize][0] = before;
                links[before as usize][1] = index;
            }
        }
        Self(links)
    }

    /// Returns the visits' indices in order of start, and then of finish.
    pub fn order(visits: &[Visit]) -> Vec<u32> {
        let mut order = Vec::from_iter(0..visits.len() as u32);
        sort_ties(visits, &mut order);
        order
    }

    pub fn before(&self, visit: u32) -> Option<u32> {
        Some(self.0[visit as usize][0]).filter(|&index| index != NONE)
    }

    pub fn after(&self, visit: u32) -> Option<u32> {
        Some(self.0[visit as usize][1]).filter(|&index| index != NONE)
    }

    /// Returns each part's first visit.
    pub fn firsts(&self) -> impl Iterator<Item = u32> + Clone {
        (0..self.0.len() as u32).filter(|&visit| self.before(visit).is_none())
    }

    /// Returns a visit and the same part's later ones.
    pub fn from(&self, visit: u32) -> impl Iterator<Item = u32> {
        std::iter::successors(Some(visit), |&visit| self.after(visit))
    }

    /// Returns, for each of `count` stations, how many visits parts have made on average when they get
    /// there. `station` gives a visit's station.
    pub fn depths(&self, count: usize, station: impl Fn(u32) -> Option<usize>) -> Vec<f64> {
        let mut depths = vec![[0.0; 2]; count];
        for (depth, visit) in self.firsts().flat_map(|first| self.from(first).enumerate()) {
            if let Some([sum, count]) = station(visit).map(|station| &mut depths[station]) {
                *sum += depth as f64;
                *count += 1.0;
            }
        }
        depths.into_iter().map(|[sum, count]| sum / f64::max(count, 1.0)).collect()
    }
}
