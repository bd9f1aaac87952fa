//! The picture of where each station's time goes.

use super::page::Page;
use super::svg::{BLUE, GREEN, GREY, LABELS, ORANGE, PALE, PURPLE, RED, Svg, WIDTH};
use crate::analysis::explain::shares::{ACTIVITIES, bottleneck, shown_activities};
use crate::analysis::explain::time::TimeUse;
use crate::analysis::explain::{CrewUse, StationTime};
use crate::error::{Result, count};
use crate::experiment::length::Pace;
use crate::experiment::study::Study;
use crate::input::Means;
use crate::model::network::{Network, Role};

const COLOURS: [&str; ACTIVITIES.len()] = [BLUE, RED, ORANGE, PALE, GREEN, GREY, PURPLE];
/// Timing a candidate for a report may take this [cost](crate::engine::Job::cost), or so many parts.
const COST: f64 = 3e9;
const PARTS: [u64; 2] = [1_000, 100_000];

/// How one candidate's stations and crews use their time.
pub(super) struct Timed {
    pub name: &'static str,
    pub stations: Vec<StationTime>,
    pub crews: Vec<CrewUse>,
    pub parts: u64,
    pub bottleneck: Option<String>,
}

impl Timed {
    /// Times one replication of a study, as far as that is cheap. With no figures, it has no stations.
    pub fn of(name: &'static str, study: &Study<'_>) -> Result<Self> {
        let affordable = Pace::of_stopwatch(&study.job()).parts_within(COST);
        let length = study.length.numbered(0..1).at_most(affordable.clamp(PARTS[0], PARTS[1]));
        let TimeUse { mut stations, crews, measured, .. } = TimeUse::of(study, length)?;
        stations.retain(|_| measured.is_some());
        let expected = Vec::from_iter(stations.iter().map(|time| with_mean_repairs(study, time)));
        let bottleneck = bottleneck(&expected).map(|station| station.name.clone());
        Ok(Self {
            name,
            stations,
            crews,
            parts: measured.map_or(0, |(parts, _)| parts),
            bottleneck,
        })
    }
}

/// Puts the long-run share of repairs in place of the one that was measured, where it is known. In a short
/// run, one long stop would make any station the bottleneck.
fn with_mean_repairs(study: &Study<'_>, time: &StationTime) -> StationTime {
    let Study { model, input, candidates, has_log, .. } = study;
    let station =
        model.network.stations.iter().find(|it| it.role == Role::Machine && it.name == time.name);
    let repairs = station.filter(|it| it.outages().is_none() && !has_log).and_then(|station| {
        let Means([_, uptime, repair]) =
            input.means(model, station.starts.first()?.stream, candidates.values(0)).ok()?;
        (uptime > 0.0).then(|| time.busy * repair / uptime)
    });
    StationTime { down: repairs.unwrap_or(time.down), ..time.clone() }
}

/// Draws the legend of the activities that some of these stations have.
pub(super) fn legend<'a>(
    svg: &mut Svg,
    network: &Network,
    stations: impl IntoIterator<Item = &'a StationTime> + Clone,
) {
    if network.events.is_some() {
        return svg.legend(&[("enabled", BLUE), ("disabled", PALE)]);
    }
    let names = ACTIVITIES.map(|name| name.replace('_', " "));
    let shown = shown_activities(stations).into_iter();
    svg.legend(&Vec::from_iter(shown.map(|at| (&*names[at], COLOURS[at]))));
}

/// Draws a bar that is divided as a station's time is.
pub(super) fn bar(
    svg: &mut Svg,
    time: &StationTime,
    [left, right]: [f64; 2],
    top: f64,
    height: f64,
) {
    let mut x = left;
    for (share, colour) in time.shares().into_iter().zip(COLOURS) {
        svg.rect([x, x + share * (right - left)], top, height, colour);
        x += share * (right - left);
    }
}

/// Draws how each station's time is divided, in each candidate. The last is the chosen one.
pub(super) fn draw(page: &mut Page, network: &Network, all: &[Timed]) {
    let Some(chosen) = all.last().filter(|chosen| chosen.parts > 0) else { return };
    let mut svg = Svg::default();
    legend(&mut svg, network, all.iter().flat_map(|each| &each.stations));
    for (index, StationTime { name, .. }) in chosen.stations.iter().enumerate() {
        svg.allow_break();
        let top = svg.bottom + 7.0;
        svg.text([LABELS - 6.0, top + 3.0 + 5.5 * all.len() as f64], "end", LABELS - 6.0, name);
        for (row, each) in all.iter().enumerate() {
            let Some(station) = each.stations.get(index) else { continue };
            let top = top + 11.0 * row as f64;
            bar(&mut svg, station, [LABELS, WIDTH - 38.0], top, 10.0);
            svg.text([WIDTH, top + 9.0], "end", 38.0, &format!("{:.0}%", 100.0 * station.busy));
        }
    }
    let parts = count(chosen.parts, "part");
    let mut caption =
        format!("Shares of each station's time, over {parts}. The figures are the blue share.");
    if all.len() > 1 {
        caption += &format!(" The upper bar is today's, and the lower the {}.", chosen.name);
    }
    for each in all {
        for CrewUse { name, size, busy } in &each.crews {
            let (busy, when) = (100.0 * busy, each.name);
            caption +=
                &format!(" The crew {name}, of {size}, is in use {busy:.0}% of its time ({when}).");
        }
    }
    page.figure("Where the time goes", &caption, svg);
}
