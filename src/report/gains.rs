//! Puts gains over today's plant into words: in parts, and for smaller steps than the advised one.

use super::changes::Settings;
use super::scale::{metric_scale, show_gain};
use crate::error::{grouped, significant};
use crate::experiment::status::Status;
use crate::optimize::ranking::alternatives::Alternative;
use crate::optimize::ranking::{Outcome, Ranking};
use crate::scenario::expression::Metric;
use crate::scenario::station::Shifts;

/// Says how many parts a candidate makes on its shifts, and how many more than today's. Returns `None`
/// if real time is not known, or if there is nothing to add to its throughput.
pub(super) fn in_parts(ranking: &Ranking, advised: &Outcome) -> Option<String> {
    let scale = Some(metric_scale(ranking, Metric::Throughput)).filter(|it| it.is_hourly())?;
    let hourly = |outcome: &Outcome| Some(scale.apply(outcome.metric(Metric::Throughput)?));
    let (own, shifts) = (hourly(advised)?, &ranking.summary.shifts);
    let gain = ranking.baseline().as_ref().and_then(hourly).map(|today| own - today);
    let gain = gain.filter(|&gain| gain != 0.0).map(|gain| {
        let [hour, day, week] = spread(gain.abs(), shifts).map(|parts| rounded(parts, 2));
        let (noun, side) =
            (if hour == "1" { "part" } else { "parts" }, if gain > 0.0 { "more" } else { "fewer" });
        match shifts.is_always() {
            true => format!("It makes {hour} {side} {noun} an hour than today."),
            false => format!("That is {hour} {side} an hour, {day} a day and {week} a week."),
        }
    });
    let output = (!shifts.is_always()).then(|| {
        let [hour, day, week] = spread(own, shifts).map(|parts| rounded(parts, 3));
        format!("On shift it makes {hour} parts an hour: {day} a working day, and {week} a week.")
    });
    output.into_iter().chain(gain).reduce(|output, gain| format!("{output} {gain}"))
}

/// Turns parts in an hour of the calendar into parts in a working hour, a working day and a week.
fn spread(hourly: f64, shifts: &Shifts) -> [f64; 3] {
    let week = hourly * Shifts::default().hours_a_week();
    [week / shifts.hours_a_week(), week / shifts.days_a_week() as f64, week]
}

fn rounded(parts: f64, digits: i32) -> String {
    let step = libm::pow(10.0, libm::log10(parts).floor() + 1.0 - f64::from(digits));
    match parts >= 100.0 {
        true => grouped(((parts / step).round() * step) as u64),
        false => significant(parts, digits),
    }
}

/// Says how to get to an alternative, and what that gains.
pub(super) fn of_alternative(ranking: &Ranking, alternative: &Alternative) -> Option<String> {
    let (today, Alternative { values, gain }) = (ranking.baseline()?, alternative);
    let settings = Settings::of(&ranking.sample.scenario);
    let instruction = settings.instruction(Some(&today.point()), values)?;
    if today.status != Status::Ok {
        return Some(format!("{instruction}."));
    }
    let gain = show_gain(ranking, today.objective?, gain.amount, gain.interval);
    Some(format!("{instruction}. It gains {gain}."))
}
