//! Makes visits from machine states.
//!
//! Each time that a machine is *running* is one service. A set-up belongs to the service after it, and
//! blocking gives the time at which the part left. A stop may interrupt a service, or lie between two.

use std::collections::BTreeMap;

use super::layout::Form;
use super::names::NameId;
use super::visit::{UNSEEN, Visit};
use super::words::State;

/// Where a log puts a stop that has running on both sides.
#[derive(Clone, Copy, Default, PartialEq)]
enum Stop {
    /// The running after it is the rest of the same service.
    #[default]
    Within,
    /// It comes before the next part's work.
    Before,
    /// The last part leaves when it is over.
    After,
}

/// The same for being down, and for being off.
#[derive(Clone, Copy, Default)]
pub(super) struct Stops([Stop; 2]);

impl Stops {
    /// A stop is within a service if the running before it is short, or if the machines' counts of
    /// services then agree better.
    pub fn shown_by(form: Form, rows: &[Visit]) -> Self {
        let mut stops = Self::default();
        if !matches!(form, Form::StateSpans | Form::StateChanges) {
            return stops;
        }
        let mut machines = BTreeMap::<NameId, Vec<(State, f64)>>::new();
        let mut spans = Machines::new(form, stops);
        for span in rows.iter().filter_map(|row| spans.span(*row)).filter(Visit::has_finished) {
            machines
                .entry(span.station)
                .or_default()
                .extend(span.state.zip(Some(span.finish - span.start)));
        }
        let count = |spans: &[(State, f64)], states: &[State]| {
            let matches = |some: &&[(State, f64)]| some.iter().map(|it| &it.0).eq(states);
            spans.windows(states.len()).filter(matches).count()
        };
        let mut services = Vec::from_iter(machines.values().map(|it| count(it, &[State::Running])));
        for (which, stop) in [(1, State::Off), (0, State::Down)] {
            let split =
                machines.values().map(|it| count(it, &[State::Running, stop, State::Running]));
            let joined = Vec::from_iter(services.iter().zip(split).map(|(all, split)| all - split));
            let spread =
                |counts: &[usize]| counts.windows(2).map(|it| it[0].abs_diff(it[1])).sum::<usize>();
            if spread(&joined) <= spread(&services) || pieces_are_short(machines.values(), stop) {
                services = joined;
                continue;
            }
            let idle = |order: fn(State, State) -> [State; 2]| -> usize {
                let pairs = [State::Blocked, State::Starved].map(|idle| order(stop, idle));
                machines.values().flat_map(|it| pairs.map(|pair| count(it, &pair))).sum()
            };
            let is_after = idle(|stop, idle| [stop, idle]) > idle(|stop, idle| [idle, stop]);
            stops.0[which] = if is_after { Stop::After } else { Stop::Before };
        }
        stops
    }
}

/// Whether the running before a `stop` is clearly shorter than the machine's usual running.
fn pieces_are_short<'a>(
    machines: impl Iterator<Item = &'a Vec<(State, f64)>>,
    stop: State,
) -> bool {
    let (mut pieces, mut usual) = (0.0, 0.0);
    for spans in machines {
        let running = spans.iter().filter(|(state, _)| *state == State::Running);
        let mean = running.clone().map(|(_, time)| time).sum::<f64>() / running.count() as f64;
        for pair in spans.windows(2).filter(|it| [it[0].0, it[1].0] == [State::Running, stop]) {
            pieces += pair[0].1;
            usual += mean;
        }
    }
    pieces < 0.8 * usual
}

/// Follows each machine through its states.
pub(super) struct Machines {
    form: Form,
    stops: Stops,
    each: BTreeMap<NameId, Machine>,
}

#[derive(Default)]
struct Machine {
    /// In a log of changes, the last one.
    change: Option<Visit>,
    /// The last service, until it is known to be over.
    service: Option<Visit>,
    is_interrupted: bool,
    /// When the set-up or the repair before the next service began.
    lead_in: Option<f64>,
}

impl Machines {
    pub fn new(form: Form, stops: Stops) -> Self {
        Self { form, stops, each: BTreeMap::new() }
    }

    /// Takes the next row, and returns the visit that it shows to be over, if any.
    pub fn push(&mut self, row: Visit) -> Option<Visit> {
        let span = self.span(row)?;
        self.each.entry(span.station).or_default().push(span, self.stops)
    }

    /// Returns the span of one state that a row holds or ends.
    fn span(&mut self, row: Visit) -> Option<Visit> {
        if self.form == Form::StateSpans {
            return Some(row);
        }
        let last = self.each.entry(row.station).or_default().change.replace(row)?;
        Some(Visit { finish: row.start, ..last })
    }

    /// Returns the visits that are left at the end of the log.
    pub fn finish(&mut self) -> Vec<Visit> {
        let mut visits = Vec::new();
        for machine in self.each.values_mut() {
            visits.extend(machine.change.take().and_then(|open| machine.push(open, self.stops)));
            let is_cut = machine.is_interrupted;
            visits.extend(
                machine
                    .service
                    .take()
                    .map(|it| if is_cut { Visit { finish: UNSEEN, ..it } } else { it }),
            );
        }
        visits
    }
}

impl Machine {
    fn push(&mut self, span: Visit, stops: Stops) -> Option<Visit> {
        let state = span.state?;
        let was_interrupted = std::mem::take(&mut self.is_interrupted);
        let at_work = self.service.as_mut().filter(|service| service.leave == UNSEEN);
        match (state, at_work) {
            (State::Running, Some(service))
                if service.part == span.part && (was_interrupted || span.part.is_some()) =>
            {
                service.finish = span.finish;
                service.lines[1] = span.lines[1];
                self.lead_in = None;
            }
            (State::Running, _) => {
                let start = self.lead_in.take().unwrap_or(span.start);
                return self.service.replace(Visit { start, state: None, leave: UNSEEN, ..span });
            }
            (State::Blocked, _) => {
                self.lead_in = None;
                self.service.iter_mut().for_each(|service| service.leave = span.finish);
            }
            (State::Starved, _) => {
                self.lead_in = None;
                return self.service.take();
            }
            (State::Setup, _) => {
                self.lead_in.get_or_insert(span.start);
                return self.service.take();
            }
            (State::Down | State::Off, at_work) => {
                match (stops.0[usize::from(state == State::Off)], at_work) {
                    (Stop::Within, at_work) => self.is_interrupted = at_work.is_some(),
                    _ if state == State::Off => self.is_interrupted = was_interrupted,
                    (Stop::After, Some(service)) => service.finish = span.finish,
                    (Stop::After, None) => {}
                    (Stop::Before, _) => _ = self.lead_in.get_or_insert(span.start),
                }
            }
        }
        None
    }
}
