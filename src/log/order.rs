//! Finds the order of a line whose log names no parts.
//!
//! If the log begins with an empty line, the first part shows the order. Otherwise the neighbours give
//! themselves away: a starved station starts just as the one before lets a part go, or a constant time
//! later, and a blocked one lets its part go just as the next one does.

use super::Form;
use super::names::NameId;
use super::statistics::sorted;
use super::visit::{Visit, known};
use super::visits::Visits;

/// The number of a station's services that are examined.
const SAMPLE: usize = 1_500;
/// The most of its waits of each kind that are compared with each other station.
const MAX_WAITS: usize = 200;
/// The most parts that are sought on a belt.
const MAX_RIDING: usize = 20;
/// Two stations are surely neighbours if that explains this share of their waits.
const SURE: f64 = 0.6;

/// The moments at which one station's services show something of its neighbours.
pub(super) struct Moments {
    pub name: NameId,
    /// The starts that follow idle time.
    wakings: Vec<f64>,
    /// The departures that follow blocking.
    releases: Vec<f64>,
    /// Every departure, in order. For a batch, the finish is one too.
    departures: Vec<f64>,
}

/// How well the log bears out that one station feeds another.
pub(super) struct Link {
    /// The share of their waits that it explains, less something for small numbers.
    share: f64,
    pub travel: f64,
}

impl Moments {
    fn of(name: NameId, visits: &[&Visit]) -> Self {
        let first = &visits[..visits.len().min(SAMPLE)];
        let woken = first.windows(2).filter(|pair| pair[1].start > pair[0].left());
        let finished = visits.iter().take(4 * SAMPLE).filter(|visit| visit.has_finished());
        Self {
            name,
            wakings: woken.map(|pair| pair[1].start).take(MAX_WAITS).collect(),
            releases: first
                .iter()
                .filter(|it| it.left() > it.finish)
                .map(|it| it.left())
                .take(MAX_WAITS)
                .collect(),
            departures: sorted(finished.flat_map(|visit| [visit.finish, visit.left()])),
        }
    }

    /// Returns each station's, in order of first start.
    pub fn of_all(visits: &Visits) -> Vec<Self> {
        in_order_of_start(visits).iter().map(|(name, visits)| Self::of(*name, visits)).collect()
    }

    pub fn link_to(&self, next: &Self) -> Link {
        let last = self.departures.last().copied().unwrap_or(f64::MIN);
        let wakings = &next.wakings[..next.wakings.partition_point(|&start| start <= last)];
        let hops = sorted(wakings.iter().flat_map(|&start| {
            let earlier =
                &self.departures[..self.departures.partition_point(|&time| time <= start)];
            let distinct = earlier.chunk_by(|a, b| a == b).rev().take(MAX_RIDING);
            distinct.map(move |equal| ((start - equal[0]) * 1e4).round() / 1e4)
        }));
        let commonest = hops.chunk_by(|a, b| a == b).rev().max_by_key(|equal| equal.len());
        let (travel, woken) = commonest.map_or((0.0, 0), |equal| (equal[0], equal.len()));
        let last = next.departures.last().copied().unwrap_or(f64::MIN);
        let releases = self.releases.iter().filter(|&&time| time <= last);
        let released = releases
            .clone()
            .filter(|time| next.departures.binary_search_by(|it| it.total_cmp(time)).is_ok());
        // Stations with the same constant cycle also seem to be a constant time apart.
        let woken = woken as f64 * if travel > 0.0 { 0.9 } else { 1.0 };
        Link {
            share: (woken + released.count() as f64)
                / (wakings.len() + releases.count() + 3) as f64,
            travel,
        }
    }
}

fn in_order_of_start(visits: &Visits) -> Vec<(NameId, Vec<&Visit>)> {
    let mut stations = Vec::from_iter(visits.by_station());
    stations.sort_by_key(|(_, indices)| indices[0]);
    let resolve = |indices: Vec<u32>| {
        indices.into_iter().take(4 * SAMPLE).map(|it| &visits.list[it as usize]).collect()
    };
    stations.into_iter().map(|(name, indices)| (name, resolve(indices))).collect()
}

/// Returns the indices of the `stations` in the order of the line, and whether the log leaves no doubt.
pub(super) fn find(visits: &Visits, stations: &[Moments]) -> (Vec<usize>, bool) {
    let count = stations.len();
    if visits.form == Form::Finishes || count > 200 || begins_empty(visits) {
        return ((0..count).collect(), begins_empty(visits));
    }
    let pairs = (0..count)
        .flat_map(|from| (0..count).map(move |to| (from, to)))
        .filter(|(from, to)| from != to);
    let mut links = Vec::from_iter(
        pairs.map(|(from, to)| (stations[from].link_to(&stations[to]).share, from, to)),
    );
    links.sort_by(|a, b| b.0.total_cmp(&a.0));
    // Join stretches of the line by the best links first.
    let mut stretches = Vec::from_iter((0..count).map(|station| vec![station]));
    let mut is_sure = true;
    for &(share, from, to) in &links {
        let first = stretches.iter().position(|stretch| stretch.last() == Some(&from));
        let second = stretches.iter().position(|stretch| stretch.first() == Some(&to));
        if let Some((first, second)) = first.zip(second).filter(|(first, second)| first != second) {
            let rest = std::mem::take(&mut stretches[second]);
            stretches[first].extend(rest);
            is_sure &= share >= SURE;
        }
    }
    let mut line = stretches.concat();
    // Pallets close the line to a ring. Its last station is the one that is never blocked.
    if count > 1 && stations[line[count - 1]].link_to(&stations[line[0]]).share >= SURE {
        let ends = Vec::from_iter((0..count).filter(|&at| stations[line[at]].releases.is_empty()));
        line.rotate_left(ends.last().map_or(0, |end| (end + 1) % count));
        is_sure &= ends.len() == 1;
    }
    (line, is_sure)
}

/// Whether each station starts its first part only when one that started before it has finished, and
/// never gets ahead of the first station.
fn begins_empty(visits: &Visits) -> bool {
    let stations = in_order_of_start(visits);
    let first = |at: usize| stations[at].1[0];
    let is_handed_on = (1..stations.len()).all(|at| first(at.max(2) - 2).finish <= first(at).start);
    let keeps_behind = |pair: &[(NameId, Vec<&Visit>)]| {
        let mut both = pair[0].1.iter().zip(&pair[1].1);
        both.all(|(before, after)| known(before.left()).is_none_or(|left| left <= after.start))
    };
    // Batches and twins upset the counts, so a long line need not keep in step throughout.
    let in_step = stations.windows(2).filter(|pair| keeps_behind(pair)).count();
    is_handed_on
        && in_step + stations.len() / 2 + 1 >= stations.len() + usize::from(stations.len() == 2)
}
