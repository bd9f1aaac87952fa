//! Chooses the range of each variable in a discovered scenario.
//!
//! The candidates are all the ways to share today's total room among the limits. Each range starts
//! as today's value alone. The ranges then widen in turn, one step at a time and the largest limit
//! first, for as long as the candidates are few enough to run in seconds.

use super::room::Limit;

/// The furthest that a range extends on either side of today's value.
const MAX_REACH: usize = 30;

/// Returns the least and greatest value of each limit, such that there are at most `most`
/// candidates.
pub(super) fn ranges(limits: &[Limit], most: f64) -> Vec<[usize; 2]> {
    let spare: usize = limits.iter().map(|limit| limit.size - limit.least).sum();
    let mut ranges: Vec<[usize; 2]> = limits.iter().map(|limit| [limit.size; 2]).collect();
    let mut order: Vec<usize> = (0..limits.len()).collect();
    order.sort_by_key(|&index| std::cmp::Reverse(limits[index].size));
    for (reach, &index) in
        (1..=MAX_REACH).flat_map(|reach| order.iter().map(move |index| (reach, index)))
    {
        let Limit { size, least, .. } = limits[index];
        let wider = [size.saturating_sub(reach).max(least), (size + reach).min(least + spare)];
        let narrow = std::mem::replace(&mut ranges[index], wider);
        if candidates(limits, &ranges) > most {
            ranges[index] = narrow;
            break;
        }
    }
    ranges
}

/// Counts the combinations of values within the ranges that sum to today's total.
fn candidates(limits: &[Limit], ranges: &[[usize; 2]]) -> f64 {
    let total: usize = limits.iter().zip(ranges).map(|(limit, [min, _])| limit.size - min).sum();
    let mut ways = vec![0.0; total + 1];
    ways[0] = 1.0;
    for width in ranges.iter().map(|[min, max]| max - min).filter(|&width| width > 0) {
        ways = (0..=total).map(|sum| ways[sum.saturating_sub(width)..=sum].iter().sum()).collect();
    }
    ways[total]
}
