//! Pictures of the plant. Each station has its own row, so that even a hundred stations are
//! legible.

use std::collections::VecDeque;

use super::page::Page;
use super::svg::{BLUE, GREEN, GREY, ORANGE, PALE, PURPLE, RED, Scale, Svg, WIDTH};
use crate::analysis::explain::StationTime;
use crate::analysis::explain::shares::{ACTIVITIES, shown_activities};
use crate::analysis::explain::time::TimeUse;
use crate::engine::{Job, Length, Observer, Service, State};
use crate::error::{Result, count};
use crate::experiment::study::Study;
use crate::input::calendar::{Calendar, Finish};
use crate::model::counter::CounterKind;
use crate::model::network::{Destination, Gate, Network, Role, Route, Start};
use crate::model::population::Population;
use crate::report::features;

/// The most parts on which the stations' use of time is measured, in one replication.
const PARTS: u64 = 20_000;
/// The number of latest services that the Gantt chart keeps for each station.
const GANTT_SERVICES: usize = 12;
/// The Gantt chart ends when this many parts have been counted.
const GANTT_PARTS: u64 = 200;
/// The most pauses of one station that the Gantt chart shows.
const GANTT_PAUSES: usize = 200;
/// The width of the column of station names.
const LABELS: f64 = 104.0;

/// A study of each candidate shown, with its label in the report. The last is the chosen one.
type Studies<'a> = [(&'a str, Study<'a>)];

fn rows(network: &Network) -> Vec<usize> {
    let is_shown =
        |&index: &usize| matches!(network.stations[index].role, Role::Machine | Role::Immediate);
    (0..network.stations.len()).filter(is_shown).collect()
}

/// Returns the stations to which station `from` passes its parts or tokens.
fn onward(network: &Network, from: usize) -> Vec<usize> {
    let next = |route: &Route| match network.past_belt(route) {
        Destination::Queue { station, .. } if network.stations[station].role == Role::Store => {
            onward(network, station)
        }
        Destination::Queue { station, .. } => vec![station],
        Destination::Places => {
            let takes = |&to: &usize| {
                network.stations[to].starts[0].takes.iter().any(|place| route.gives.contains(place))
            };
            (0..network.stations.len()).filter(takes).collect()
        }
        _ => Vec::new(),
    };
    let mut all: Vec<usize> =
        network.stations[from].routes.iter().flat_map(next).filter(|&to| to != from).collect();
    all.sort_unstable();
    all.dedup();
    all
}

/// Returns the number of slots or cards of each station, or `None` for a station with no limit.
fn room(study: &Study<'_>) -> Vec<Option<i32>> {
    let network = &study.model.network;
    let (counters, _) = study.model.fill(study.candidates.values(0), &Population::empty(network));
    let room = |index: usize| {
        let station = &network.stations[index];
        let size = |gate: &Gate| match *gate {
            Gate::Has(space) if network.counters[space] == CounterKind::Space => {
                counters[space] - counters[station.free] * station.starts[0].size(&counters)
            }
            Gate::Has(counter) | Gate::Either(counter, _) | Gate::Seat { buffer: counter, .. } => {
                counters[counter]
            }
        };
        let store = network.stations.get(index + 1).filter(|next| next.role == Role::Store);
        let cards = || store?.waiting_places.first()?.gates.first().map(size);
        station
            .buffers
            .iter()
            .filter_map(|buffer| buffer.gates.first())
            .map(size)
            .reduce(i32::saturating_add)
            .or_else(cards)
    };
    (0..network.stations.len()).map(room).collect()
}

/// Draws the stations with their routes as arrows and their capacities as bars, and adds a table of
/// the variables.
pub(super) fn layout(page: &mut Page, studies: &Studies<'_>) {
    let Some((_, study)) = studies.last() else { return };
    let (network, mut svg) = (&study.model.network, Svg::default());
    let rooms: Vec<Vec<Option<i32>>> = studies.iter().map(|(_, study)| room(study)).collect();
    let colours = &[GREY, BLUE][2 - studies.len()..];
    let has_room = rooms.iter().flatten().any(Option::is_some);
    if has_room {
        svg.legend(
            &studies.iter().map(|(name, _)| *name).zip(colours.iter().copied()).collect::<Vec<_>>(),
        );
    }
    let scale = Scale::new(
        rooms.iter().flatten().flatten().map(|&room| room.into()).chain([0.0]),
        [200.0, WIDTH - 40.0],
    );
    let (rows, top) = (rows(network), svg.bottom + 16.0);
    let notes =
        |station: usize| features::of(study, station, study.candidates.values(0)).join(", ");
    let pitch = if rows.iter().all(|&station| notes(station).is_empty()) { 30.0 } else { 46.0 };
    let middle = |station: usize| top + pitch * rows.partition_point(|&row| row < station) as f64;
    for &station in &rows {
        let (y, own) = (middle(station), &network.stations[station]);
        svg.allow_break();
        for to in onward(network, station).into_iter().map(middle) {
            let bulge = 68.0 - (12.0 + (to - y).abs() / 3.0).min(88.0);
            let arrow = format!(
                "M70 {:.0}C{bulge:.0} {0:.0} {bulge:.0} {1:.0} 69 {1:.0}m-5 -3l5 3l-5 3",
                y + 4.0,
                to - 4.0
            );
            svg.path(&arrow, if to > y { GREY } else { ORANGE }, 1.2);
        }
        svg.rect([70.0, 190.0], y - 11.0, 22.0, PALE);
        let servers = if own.servers > 1 { format!(" ×{}", own.servers) } else { String::new() };
        svg.text([130.0, y + 4.0], "middle", 118.0, &(own.name.clone() + &servers));
        if !notes(station).is_empty() {
            svg.text([74.0, y + 24.0], "start", WIDTH - 74.0, &notes(station));
        }
        for (index, (rooms, colour)) in rooms.iter().zip(colours).enumerate() {
            let Some(room) = rooms[station] else { continue };
            let y = y + 11.0 * index as f64 - 5.5 * studies.len() as f64;
            svg.rect([199.0, scale.at(room.into())], y + 1.0, 9.0, colour);
            svg.text([scale.at(room.into()) + 4.0, y + 9.5], "start", 40.0, &room.to_string());
        }
    }
    let caption = "Arrows show the flow, in orange where it leads back up.".to_string()
        + if has_room { " Bars show the slots before each station, or its cards." } else { "" };
    page.figure("The plant", &caption, svg);
    let header = ["variable"]
        .into_iter()
        .chain(studies.iter().map(|(name, _)| *name))
        .map(String::from)
        .collect();
    let row = |index: usize| {
        let values = studies.iter().map(|(_, study)| study.candidates.values(0)[index].to_string());
        [study.scenario.variables[index].name.text.clone()].into_iter().chain(values).collect()
    };
    if !study.scenario.variables.is_empty() {
        page.table([header].into_iter().chain((0..study.scenario.variables.len()).map(row)));
    }
}

/// Draws how each station's time is divided among its activities.
pub(super) fn activities(page: &mut Page, studies: &Studies<'_>) -> Result<()> {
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

/// An observer that collects the services for a Gantt chart.
struct RecentServices {
    /// For each station, the start, the end of any set-up, and the finish of each service under way.
    starts: Vec<Vec<[u64; 3]>>,
    /// For each station, those times and the departure of its last few services.
    done: Vec<VecDeque<[u64; 4]>>,
    /// Each station's pauses.
    calendars: Vec<Option<Calendar>>,
    /// The ticks of the set-up of the service that is about to start.
    setup: u32,
}

impl Observer for RecentServices {
    fn start(&mut self, state: &State, station: usize, _: &Start, _: u32) {
        let setup = std::mem::take(&mut self.setup);
        let ready = match self.calendars[station]
            .as_mut()
            .map(|calendar| calendar.finish(state.now, setup))
        {
            Some(Finish::At(tick)) => tick,
            _ => state.now + u64::from(setup),
        };
        self.starts[station]
            .extend(state.services[station].last().map(|end| [state.now, ready, end.finish]));
    }

    fn set_up(&mut self, ticks: u32) {
        self.setup = ticks;
    }

    fn forget(&mut self, _: &State, event: usize) {
        self.starts[event].clear();
    }

    fn depart(
        &mut self,
        state: &State,
        station: usize,
        slot: usize,
        _: Service,
        route: &Route,
    ) -> Result<()> {
        if route.stays {
            return Ok(());
        }
        let done = &mut self.done[station];
        let [start, ready, finish] = self.starts[station].remove(slot);
        done.push_back([start, ready, finish, state.now]);
        done.drain(..done.len().saturating_sub(GANTT_SERVICES));
        Ok(())
    }
}

pub(super) fn gantt(page: &mut Page, studies: &Studies<'_>) -> Result<()> {
    let Some((name, study)) = studies.last() else { return Ok(()) };
    let (network, clock) = (&study.model.network, study.input.clock);
    let count = network.stations.len();
    let mut calendars = study.input.calendars(&study.model, study.candidates.values(0), 0)?;
    let mut recent = RecentServices {
        starts: vec![Vec::new(); count],
        done: vec![VecDeque::new(); count],
        calendars: calendars.clone(),
        setup: 0,
    };
    let end = Job { length: Length::new(0, GANTT_PARTS, 1, 1), ..study.job() }
        .follow(0, 0, &mut recent)?
        .state;
    let rows: Vec<usize> = rows(network)
        .into_iter()
        .filter(|&row| network.stations[row].role == Role::Machine)
        .collect();
    // The chart begins at the first tick from which no station's services have been discarded.
    let full =
        rows.iter().map(|&row| &recent.done[row]).filter(|done| done.len() == GANTT_SERVICES);
    let begin = full.map(|done| done[0][0]).max().unwrap_or(0);
    if begin >= end.now {
        return Ok(());
    }
    let scale = Scale::new(
        [begin, end.now].into_iter().map(|tick| clock.time(tick)),
        [LABELS, WIDTH - 16.0],
    );
    let (x, mut svg) =
        (|tick: u64| scale.at(clock.time(tick.clamp(begin, end.now))), Svg::default());
    match network.events {
        Some(_) => svg.legend(&[("enabled", BLUE)]),
        None => {
            let mut legend = vec![("in service", BLUE), ("blocked", ORANGE)];
            legend.extend(
                network
                    .stations
                    .iter()
                    .any(|each| each.setups.is_some())
                    .then_some(("setup", GREEN)),
            );
            legend.extend(network.has_pauses().then_some(("paused", GREY)));
            svg.legend(&legend);
        }
    }
    for row in rows {
        svg.allow_break();
        let (top, servers) = (svg.bottom + 5.0, network.stations[row].servers.min(GANTT_SERVICES));
        let open = recent.starts[row]
            .iter()
            .map(|&[start, ready, finish]| [start, ready, finish, end.now]);
        let mut services: Vec<[u64; 4]> = recent.done[row].iter().copied().chain(open).collect();
        services.sort_unstable();
        svg.text([LABELS - 6.0, top + 10.0], "end", LABELS - 6.0, &network.stations[row].name);
        let (mut free, height) = (vec![0; servers], 13.0 / servers as f64);
        for [start, ready, finish, leave] in services {
            let server = free.iter().position(|&free| free <= start).unwrap_or(0);
            let y = top + height * server as f64;
            free[server] = leave;
            svg.rect([(x(start) + 0.8).min(x(finish)), x(finish)], y, 0.9 * height, BLUE);
            svg.rect([x(finish), x(leave)], y, 0.9 * height, ORANGE);
            if ready > start {
                svg.rect([x(start), x(ready)], y, 0.9 * height, GREEN);
            }
        }
        if let Some(calendar) = &mut calendars[row] {
            calendar.next_pause(begin);
            let pauses = calendar.pauses().take(GANTT_PAUSES);
            for [from, to] in pauses.take_while(|&[from, _]| from < end.now) {
                svg.rect([x(from), x(to)], top, 12.0, GREY);
            }
        }
    }
    let y = svg.bottom + 16.0;
    scale.ticks().for_each(|(at, text)| svg.text([at, y], "middle", 70.0, &text));
    page.figure(
        "A short stretch",
        &format!(
            "Each service ({name}), against the time in {}. Repairs count as service.",
            study.scenario.time_unit
        ),
        svg,
    );
    Ok(())
}
