//! Medians, order and overlaps of a log's times.

use rayon::prelude::*;

/// Returns the middle value, or 0 if there is none.
pub(crate) fn median(values: impl IntoIterator<Item = f64>) -> f64 {
    let mut values = Vec::from_iter(values);
    match values.len() {
        0 => 0.0,
        count => *values.select_nth_unstable_by((count - 1) / 2, f64::total_cmp).1,
    }
}

pub(crate) fn sorted(values: impl IntoIterator<Item = f64>) -> Vec<f64> {
    let mut values = Vec::from_iter(values);
    values.par_sort_unstable_by(f64::total_cmp);
    values
}

/// Returns the greatest number of spans that overlap at one moment. A span excludes its end.
pub(crate) fn most_at_once(spans: impl Iterator<Item = [f64; 2]> + Clone) -> usize {
    Peak::of(spans, 0.0).level
}

/// The most spans that overlap at one moment.
pub(crate) struct Peak {
    pub level: usize,
    /// Whether there were more, again and again, but only for a moment. That is the scans' error.
    pub is_jittery: bool,
}

impl Peak {
    /// A moment lasts at most `slack`.
    pub fn of(spans: impl Iterator<Item = [f64; 2]> + Clone, slack: f64) -> Self {
        Self::beyond(0, spans, slack)
    }

    /// The same, but passes over the levels that only so many `strays` reach.
    pub fn beyond(
        strays: usize,
        spans: impl Iterator<Item = [f64; 2]> + Clone,
        slack: f64,
    ) -> Self {
        let spans = spans.filter(|[from, to]| from < to);
        let [begins, ends] = [0, 1].map(|side| sorted(spans.clone().map(|span| span[side])));
        let levels = |slack: f64| {
            let (mut ended, ends) = (0, &ends);
            begins.iter().enumerate().map(move |(index, &begin)| {
                ended += ends[ended..].iter().take_while(|&&end| end <= begin + slack).count();
                (index + 1).saturating_sub(ended)
            })
        };
        let highest = |slack: f64| {
            let mut counts = Vec::new();
            for level in levels(slack) {
                counts.resize(counts.len().max(level + 1), 0);
                counts[level] += 1;
            }
            let mut above = 0;
            let is_common = |count: &usize| {
                above += count;
                above > strays
            };
            counts.iter().rposition(is_common).unwrap_or(0)
        };
        let lasting = highest(slack);
        let is_jittery = levels(0.0).filter(|&level| level > lasting).count() >= 4 + strays;
        Self { level: if is_jittery { lasting } else { highest(0.0) }, is_jittery }
    }
}
