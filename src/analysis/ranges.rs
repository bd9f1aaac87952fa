//! Chooses the range of each variable in a scenario that `init` writes, and names the variables.
//!
//! The candidates are ways to share today's total room among the buffers. Each range starts as one
//! value: today's, or one that a search has found. The ranges then widen in turn, one step at a time and
//! the largest buffer first, for as long as the candidates are few enough to run in seconds.

use crate::error::Result;
use crate::log::visits::Visits;
use crate::scenario::Scenario;

/// Finds a good candidate of a scenario, on a log or else on its distributions.
pub(crate) type Search<'a> = &'a dyn Fn(&Scenario, Option<Visits>) -> Result<Vec<f64>>;

/// The furthest that a range extends on either side.
const MAX_REACH: usize = 30;
/// The target for candidates times the `work` of one, in moves looked at. This takes a few seconds.
const EFFORT: f64 = 2.5e9;
/// The lower and upper bounds on the number of candidates to aim for. Those round a search's find are
/// nearly tied, and so slow to tell apart.
const FEWEST: f64 = 30.0;
const MOST: f64 = 200_000.0;
const MOST_AFTER_SEARCH: f64 = 2_000.0;

/// The slots or cards that a buffer has today, and the fewest that it may have.
#[derive(Clone, Copy)]
pub(super) struct Room {
    pub size: usize,
    pub min: usize,
}

pub(super) struct Ranges {
    /// The least and the greatest value of each room.
    pub bounds: Vec<[usize; 2]>,
    /// Whether they hold every way to share the room.
    pub are_whole: bool,
    /// Whether they lie round what a search has found.
    pub are_searched: bool,
}

impl Ranges {
    pub fn today(rooms: &[Room]) -> Self {
        Self::of(rooms, rooms.iter().map(|room| [room.size; 2]).collect())
    }

    pub fn whole(rooms: &[Room]) -> Self {
        Self::of(rooms, rooms.iter().map(|room| [room.min, room.min + spare(rooms)]).collect())
    }

    pub fn round_today(work: f64, rooms: &[Room]) -> Self {
        Self::round(work, rooms, &Vec::from_iter(rooms.iter().map(|room| room.size)), MOST)
    }

    pub fn round_found(work: f64, rooms: &[Room], found: &[f64]) -> Self {
        let centre = Vec::from_iter(found.iter().map(|&size| size as usize));
        Self { are_searched: true, ..Self::round(work, rooms, &centre, MOST_AFTER_SEARCH) }
    }

    /// Returns the number of ways to share the room within these ranges.
    pub fn candidates(&self, rooms: &[Room]) -> f64 {
        candidates(rooms.iter().map(|room| room.size).sum(), &self.bounds)
    }

    fn of(rooms: &[Room], bounds: Vec<[usize; 2]>) -> Self {
        let is_whole =
            |(room, bounds): (&Room, &[usize; 2])| *bounds == [room.min, room.min + spare(rooms)];
        Self {
            are_whole: rooms.len() < 2 || rooms.iter().zip(&bounds).all(is_whole),
            bounds,
            are_searched: false,
        }
    }

    fn round(work: f64, rooms: &[Room], centre: &[usize], most: f64) -> Self {
        let most = (EFFORT / work).clamp(FEWEST, most);
        let mut bounds: Vec<[usize; 2]> = centre.iter().map(|&size| [size; 2]).collect();
        let mut order: Vec<usize> = (0..rooms.len()).collect();
        order.sort_by_key(|&index| std::cmp::Reverse(centre[index]));
        for (reach, &index) in
            (1..=MAX_REACH).flat_map(|reach| order.iter().map(move |index| (reach, index)))
        {
            let (size, least) = (centre[index], rooms[index].min);
            let wider =
                [size.saturating_sub(reach).max(least), (size + reach).min(least + spare(rooms))];
            let narrow = std::mem::replace(&mut bounds[index], wider);
            if candidates(centre.iter().sum(), &bounds) > most {
                bounds[index] = narrow;
                break;
            }
        }
        Self::of(rooms, bounds)
    }
}

/// Returns the room that can be moved.
fn spare(rooms: &[Room]) -> usize {
    rooms.iter().map(|room| room.size - room.min).sum()
}

/// Counts the combinations of values within the ranges that have this `sum`.
fn candidates(sum: usize, ranges: &[[usize; 2]]) -> f64 {
    let total = sum - ranges.iter().map(|[min, _]| min).sum::<usize>();
    let mut ways = vec![0.0; total + 1];
    ways[0] = 1.0;
    for width in ranges.iter().map(|[min, max]| max - min).filter(|&width| width > 0) {
        ways = (0..=total).map(|sum| ways[sum.saturating_sub(width)..=sum].iter().sum()).collect();
    }
    ways[total]
}

/// Returns a variable's name that is not `taken`: `b2` for the buffer of station "2", `k_saw` for the
/// cards of station "saw".
pub(super) fn variable_name(letter: char, whose: &str, taken: &[String]) -> String {
    let words = whose.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty());
    let mut words = Vec::from_iter(words).join("_").to_lowercase();
    words.retain(|c| c.is_ascii_alphanumeric() || c == '_');
    let joint = if words.starts_with(char::is_alphabetic) { "_" } else { "" };
    let stem = format!("{letter}{joint}{words}");
    let numbered = (2..).map(|number| format!("{stem}_{number}"));
    let mut names = [stem.clone()].into_iter().chain(numbered);
    names.find(|name| !taken.contains(name)).expect("the numbers never end")
}
