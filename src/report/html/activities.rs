//! The picture of where each station's time goes.

use super::Studies;
use super::page::Page;
use super::svg::{BLUE, GREEN, GREY, LABELS, ORANGE, PALE, PURPLE, RED, Svg, WIDTH};
use crate::analysis::explain::StationTime;
use crate::analysis::explain::shares::{ACTIVITIES, shown_activities};
use crate::analysis::explain::time::TimeUse;
use crate::error::{Result, count};

/// The most parts on which the stations' use of time is measured, in one replication.
const PARTS: u64 = 20_000;

/// Draws how each station's time is divided among its activities.
pub(super) fn draw(page: &mut Page, studies: &Studies<'_>) -> Result<()> {
    let colours = [BLUE, RED, ORANGE, PALE, GREEN, GREY, PURPLE];
    let (mut all, mut crews) = (Vec::new(), String::new());
    for (name, study) in studies {
        let time = TimeUse::of(study, study.length.numbered(0..1).at_most(PARTS))?;
        for crew in &time.crews {
            crews += &format!(
                " The crew {}, of {}, is in use {:.0}% of its time ({name}).",
                crew.name,
                crew.size,
                100.0 * crew.busy
            );
        }
        all.push((time.stations, time.measured.map_or(0, |(parts, _)| parts)));
    }
    let Some((stations, parts @ 1..)) = all.last() else { return Ok(()) };
    let mut svg = Svg::default();
    match studies[0].1.model.network.events {
        Some(_) => svg.legend(&[("enabled", BLUE), ("disabled", PALE)]),
        None => {
            let (shown, names) = (
                shown_activities(all.iter().flat_map(|each| &each.0)),
                ACTIVITIES.map(|name| name.replace('_', " ")),
            );
            svg.legend(&Vec::from_iter(shown.into_iter().map(|at| (&*names[at], colours[at]))));
        }
    }
    for (index, StationTime { name, .. }) in stations.iter().enumerate() {
        svg.allow_break();
        let top = svg.bottom + 7.0;
        svg.text([LABELS - 6.0, top + 3.0 + 5.5 * all.len() as f64], "end", LABELS - 6.0, name);
        for (row, station) in
            all.iter().enumerate().filter_map(|(row, each)| Some((row, each.0.get(index)?)))
        {
            let mut x = LABELS;
            for (share, colour) in
                station.shares().iter().zip(colours).filter(|(share, _)| **share > 0.0)
            {
                svg.rect(
                    [x, x + share * (WIDTH - LABELS - 38.0)],
                    top + 11.0 * row as f64,
                    10.0,
                    colour,
                );
                x += share * (WIDTH - LABELS - 38.0);
            }
            let busy = format!("{:.0}%", 100.0 * station.busy);
            svg.text([WIDTH, top + 11.0 * row as f64 + 9.0], "end", 38.0, &busy);
        }
    }
    let order = match studies {
        [_, (name, _)] => format!(" The upper bar is today's, and the lower the {name}."),
        _ => String::new(),
    };
    page.figure(
        "Where the time goes",
        &format!(
            "Shares of each station's time, over {}. The figures are the blue share.{order}{crews}",
            count(*parts, "part")
        ),
        svg,
    );
    Ok(())
}
