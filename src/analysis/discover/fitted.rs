//! Fits distributions to a station's logged durations, so that its scenario also runs with no log.
//!
//! Durations far above the bulk are taken to hold a stop. The rest are the cycle, which gets the family
//! whose skew is nearest to theirs. The fit keeps the mean time that a part takes.

use std::collections::BTreeMap;

use super::survey::Survey;
use crate::error::significant;
use crate::log::statistics::sorted;

/// The most services that are examined.
const MAX_SERVICES: usize = 200_000;
/// A stop lies at least the first of these times as far above the median as the upper quartile does. For an
/// exponential cycle, that is one service in 8,000. A skewed cycle may reach as far as the second.
const FAR: [f64; 2] = [12.0, 28.0];
/// A lognormal cycle hardly ever exceeds its median by the upper quartile's factor to this power.
const LOGNORMAL_TAIL: f64 = 6.4;
/// Stops that take less than this share of the work are left in the cycle.
const LEAST_SHARE: f64 = 0.01;

/// What the durations of one station show.
pub(super) struct Fitted {
    /// By class, the cycle as a scenario writes it, and the number of services that it comes from.
    pub cycles: BTreeMap<usize, (String, usize)>,
    pub stops: Option<Stops>,
}

pub(super) struct Stops {
    pub count: usize,
    pub mtbf: f64,
    pub mttr: f64,
}

impl Fitted {
    pub fn of(survey: &Survey, index: usize) -> Self {
        let (station, clock) = (&survey.stations[index], survey.history.clock(index));
        let services = Vec::from_iter(survey.services(station).take(MAX_SERVICES));
        let batches = services
            .chunk_by(|&a, &b| station.batch > 1 && survey.visit(a).start == survey.visit(b).start);
        let (mut by_class, mut last) = (BTreeMap::<usize, Vec<f64>>::new(), None);
        for visit in batches.map(|batch| batch[0]) {
            let class = survey.class(visit);
            let is_change = last.replace(class).is_some_and(|last| last != class)
                && station.changeover.is_some();
            let span = survey.visit(visit).span().filter(|_| !is_change);
            by_class
                .entry(class)
                .or_default()
                .extend(span.map(|[from, to]| clock.between(from, to)));
        }
        let all = sorted(by_class.values().flatten().copied());
        let (mut cycles, mut work, mut repairs) = (BTreeMap::new(), 0.0, Vec::new());
        for (class, times) in by_class {
            let times = if times.is_empty() { all.clone() } else { sorted(times) };
            let longest = longest_cycle(&times);
            let (cycle, stopped) = times.split_at(times.partition_point(|&time| time <= longest));
            work += mean(cycle) * times.len() as f64;
            repairs.extend(stopped.iter().map(|time| time - mean(cycle)));
            cycles.insert(class, (distribution(cycle), cycle.len()));
        }
        let count = repairs.len();
        let stops = (count > 0 && work > 0.0).then(|| Stops {
            count,
            mtbf: work / count as f64,
            mttr: mean(&repairs),
        });
        Self { cycles, stops }
    }
}

fn longest_cycle(sorted: &[f64]) -> f64 {
    let [median, upper] =
        [2, 3].map(|quarters| sorted.get(quarters * sorted.len() / 4).copied().unwrap_or(0.0));
    if median <= 0.0 || sorted.len() < 20 {
        return f64::INFINITY;
    }
    let [least, most] = FAR.map(|far| median + far * (upper - median));
    let longest =
        (median * libm::pow(upper / median, LOGNORMAL_TAIL)).clamp(least, most).max(1.5 * median);
    let lost: f64 = sorted.iter().filter(|&&time| time > longest).map(|time| time - median).sum();
    if lost > LEAST_SHARE * sorted.iter().sum::<f64>() { longest } else { f64::INFINITY }
}

fn mean(times: &[f64]) -> f64 {
    times.iter().sum::<f64>() / times.len().max(1) as f64
}

/// Writes a distribution that has the mean and about the shape of some times.
pub(super) fn distribution(times: &[f64]) -> String {
    let average = mean(times);
    let moment = |power: i32| {
        times.iter().map(|time| (time - average).powi(power)).sum::<f64>()
            / times.len().max(1) as f64
    };
    let sd = moment(2).sqrt();
    let number = |value: f64| significant(value, 4);
    if sd <= 0.002 * average || average <= 0.0 {
        return number(average.max(0.0));
    }
    let (cv, skew, kurtosis) = (sd / average, moment(3) / sd.powi(3), moment(4) / sd.powi(4));
    let half_width = sd * 3.0_f64.sqrt();
    if skew.abs() < 0.2 && kurtosis < 2.1 && half_width <= average {
        return format!(
            "\"uniform(min = {}, max = {})\"",
            number(average - half_width),
            number(average + half_width)
        );
    }
    if (cv - 1.0).abs() < 0.06 && skew < 2.8 {
        return format!("\"exponential(mean = {})\"", number(average));
    }
    let families = [("gamma", 2.0 * cv), ("lognormal", cv * (3.0 + cv * cv)), ("normal", 0.0)];
    let families = families.into_iter().filter(|(name, _)| *name != "normal" || cv < 0.3);
    let nearest = families.min_by(|a, b| (a.1 - skew).abs().total_cmp(&(b.1 - skew).abs()));
    format!(
        "\"{}(mean = {}, sd = {})\"",
        nearest.map_or("gamma", |it| it.0),
        number(average),
        number(sd)
    )
}
