//! The path of a network of stations, part by part.
//!
//! The engine knows only how many parts are in each place. This observer numbers the parts and
//! follows each through the queues, taking the parts of a class first in, first out. Rows are
//! written in order of start, so a row is held back until all earlier rows are complete. A kanban
//! store gets no row of its own: a part's row at the machine stays open until the part leaves the
//! store. Nor does a belt: a riding part is already in its machine's queue.

use std::collections::VecDeque;
use std::ops::Range;

use super::row::{Sink, Visit, named};
use crate::engine::{Job, Observer, PathResult, Service, State};
use crate::error::Result;
use crate::input::clock::Clock;
use crate::model::network::{Destination, Network, Parts, Role, Route, Start};

/// Passes the rows to `sink` in order of start, followed by those of the parts still waiting.
pub(super) fn follow(job: &Job<'_>, sink: Sink<'_>) -> Result<PathResult> {
    let stations = &job.model.network.stations;
    let mut tracer = Tracer {
        network: &job.model.network,
        clock: job.input.clock,
        sink,
        rows: VecDeque::new(),
        written: 0,
        parts: 0,
        queues: Vec::new(),
        servers: vec![Vec::new(); stations.len()],
        again: vec![VecDeque::new(); stations.len()],
    };
    for station in stations {
        let mut queues = vec![Queue::default(); station.classes.len()];
        for buffer in &station.buffers {
            for &(class, waiting) in &buffer.queues {
                let first = tracer.parts + 1;
                tracer.parts += job.model.counter(waiting, job.candidates.values(0)) as u64;
                queues[class].initial = first..tracer.parts + 1;
            }
        }
        tracer.queues.push(queues);
    }
    let path = job.follow(0, 0, &mut tracer)?;
    tracer.finish(path.state.now)?;
    Ok(path)
}

/// A visit that has not been written yet, with its times in ticks.
#[derive(Clone, Copy, Default)]
struct Row<'a> {
    station: usize,
    part: u64,
    class: usize,
    arrive: u64,
    start: Option<u64>,
    finish: Option<u64>,
    leave: Option<u64>,
    /// Where the part went. The row is complete once this is set.
    next: Option<&'a str>,
}

/// The waiting parts of one class at one station. Iterating removes them, oldest first.
#[derive(Clone, Default)]
struct Queue {
    /// The parts that have been here since time 0.
    initial: Range<u64>,
    /// The number and arrival tick of each later part. A store keeps the number of the part's open
    /// row in place of the part's number.
    later: VecDeque<(u64, u64)>,
}

impl Iterator for Queue {
    type Item = (u64, u64);

    fn next(&mut self) -> Option<(u64, u64)> {
        self.initial.next().map(|part| (part, 0)).or_else(|| self.later.pop_front())
    }
}

/// The observer that numbers the parts and builds their rows.
struct Tracer<'a> {
    network: &'a Network,
    clock: Clock,
    sink: Sink<'a>,
    /// The rows that are not yet written. The first has the number `written`.
    rows: VecDeque<Row<'a>>,
    written: u64,
    parts: u64,
    /// By station and class.
    queues: Vec<Vec<Queue>>,
    /// By station, the row numbers of each service under way. An assembly or a batch has a row for each part.
    servers: Vec<Vec<Range<u64>>>,
    /// By station, the next visit of each part that has kept its server for another service.
    again: Vec<VecDeque<Row<'a>>>,
}

impl<'a> Tracer<'a> {
    fn new_part(&mut self) -> u64 {
        self.parts += 1;
        self.parts
    }

    fn row(&mut self, number: u64) -> &mut Row<'a> {
        &mut self.rows[(number - self.written) as usize]
    }

    fn write(&mut self, row: Row<'_>) -> Result<()> {
        let station = &self.network.stations[row.station];
        let time = |tick| self.clock.rounded(tick);
        Ok((self.sink)(Visit {
            station: station.name.clone(),
            part: row.part,
            class: station.classes.get(row.class).and_then(|class| named(class)),
            arrive: time(row.arrive),
            start: row.start.map(time),
            finish: row.finish.map(time),
            leave: row.leave.map(time),
            next: row.next.and_then(named),
        })?)
    }

    /// Writes the rows that are still open when the path ends, and a row for each waiting part.
    fn finish(mut self, now: u64) -> Result<()> {
        for row in std::mem::take(&mut self.rows) {
            self.write(Row { finish: row.finish.filter(|&finish| finish <= now), ..row })?;
        }
        // These still wait for their crew.
        for row in std::mem::take(&mut self.again).into_iter().flatten() {
            self.write(row)?;
        }
        let queues = std::mem::take(&mut self.queues).into_iter().enumerate();
        for (station, queues) in
            queues.filter(|(station, _)| self.network.stations[*station].role == Role::Machine)
        {
            for (class, queue) in queues.into_iter().enumerate() {
                for (part, arrive) in queue {
                    self.write(Row { station, part, class, arrive, ..Row::default() })?;
                }
            }
        }
        Ok(())
    }
}

impl Observer for Tracer<'_> {
    fn start(&mut self, state: &State, index: usize, start: &Start, _: u32) {
        let (station, first) =
            (&self.network.stations[index], self.written + self.rows.len() as u64);
        let classes = match (station.role, start.parts) {
            (Role::Belt, _) => return,
            (Role::Arrivals, _) => 0..0,
            (Role::Store, _) => {
                let rows = self.queues[index][start.class].next().map(|(row, _)| row..row + 1);
                return self.servers[index].extend(rows);
            }
            (_, Parts::Joined) => 0..station.classes.len(),
            _ => start.class..start.class + 1,
        };
        let size = station.starts[0].size(&state.counters) as usize;
        for class in classes.flat_map(|class| std::iter::repeat_n(class, size)) {
            let found = match start.parts {
                Parts::Queued | Parts::Joined => self.queues[index][class].next(),
                Parts::Again => self.again[index].pop_front().map(|row| (row.part, row.arrive)),
                Parts::New => Some((self.new_part(), state.now)),
                Parts::None => None,
            };
            let (part, arrive) = found.expect("a service starts only on a part that is there");
            let finish = state.services[index].last().map(|service| service.finish);
            self.rows.push_back(Row {
                station: index,
                part,
                class,
                arrive,
                start: Some(state.now),
                finish,
                ..Row::default()
            });
        }
        self.servers[index].push(first..self.written + self.rows.len() as u64);
    }

    fn depart(
        &mut self,
        state: &State,
        index: usize,
        slot: usize,
        _: Service,
        route: &Route,
    ) -> Result<()> {
        if self.network.stations[index].role == Role::Belt {
            return Ok(());
        }
        let (rows, now) = (self.servers[index].remove(slot), state.now);
        let rows = if route.stays {
            self.servers[index].push(rows.start + 1..rows.end);
            rows.start..rows.start + 1
        } else {
            rows
        };
        let part = if rows.is_empty() { self.new_part() } else { self.row(rows.start).part };
        let next = match self.network.past_belt(route) {
            Destination::Queue { station, class }
                if self.network.stations[station].role == Role::Store =>
            {
                self.queues[station][class].later.push_back((rows.start, now));
                return Ok(());
            }
            Destination::Unknown { finished } => {
                if !finished {
                    for row in rows {
                        self.row(row).finish = None;
                    }
                }
                return Ok(());
            }
            Destination::Queue { station, class } => {
                self.queues[station][class].later.push_back((part, now));
                &self.network.stations[station].name
            }
            Destination::Again { class } => {
                let row = Row { station: index, part, class, arrive: now, ..Row::default() };
                self.again[index].push_back(row);
                &self.network.stations[index].name
            }
            Destination::Lost { station, class } => {
                self.rows.push_back(Row {
                    station,
                    part,
                    class,
                    arrive: now,
                    next: Some("lost"),
                    ..Row::default()
                });
                "lost"
            }
            Destination::Exit => "exit",
            Destination::Scrap => "scrap",
            Destination::Places | Destination::Served | Destination::Held { .. } => "",
        };
        for number in rows {
            let row = self.row(number);
            row.leave = Some(now);
            row.next = Some(next);
        }
        while let Some(&row) = self.rows.front().filter(|row| row.next.is_some()) {
            self.write(row)?;
            self.rows.pop_front();
            self.written += 1;
        }
        Ok(())
    }
}
