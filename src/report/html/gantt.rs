//! The Gantt chart of a short stretch of one path.

use std::collections::VecDeque;

use super::Studies;
use super::page::Page;
use super::svg::{BLUE, GREEN, GREY, LABELS, ORANGE, Scale, Svg, WIDTH};
use crate::engine::{Job, Length, Observer, Service, State};
use crate::error::Result;
use crate::input::calendar::{Calendar, Finish};
use crate::model::network::{Role, Route, Start};

/// The number of latest services that the Gantt chart keeps for each station.
const GANTT_SERVICES: usize = 12;
/// The Gantt chart ends when this many parts have been counted.
const GANTT_PARTS: u64 = 200;
/// The most pauses of one station that the Gantt chart shows.
const GANTT_PAUSES: usize = 200;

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

pub(super) fn draw(page: &mut Page, studies: &Studies<'_>) -> Result<()> {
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
    let rows =
        Vec::from_iter((0..count).filter(|&row| network.stations[row].role == Role::Machine));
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
    let axis = |svg: &mut Svg| {
        let y = svg.bottom + 16.0;
        scale.ticks().for_each(|(at, text)| svg.text([at, y], "middle", 70.0, &text));
    };
    for row in rows {
        if svg.is_full() {
            axis(&mut svg);
            svg.allow_break();
        }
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
    axis(&mut svg);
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
