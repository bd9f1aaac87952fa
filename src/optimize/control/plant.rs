//! Runs a simulated plant under control, and compares it with uncontrolled plants on the same
//! input.

use super::controller::Controller;
use super::decision::{Comparison, Performance};
use super::period::{Observation, OpenPeriod};
use crate::analysis::ending;
use crate::engine::{Hooks, Job, NEVER, Observer, Reallocation, Service, State};
use crate::error::Result;
use crate::experiment::estimates::MetricFormulas;
use crate::experiment::options::Options;
use crate::experiment::runner::Runner;
use crate::experiment::study::Study;
use crate::input::clock::Clock;
use crate::model::network::{Destination, Network, Parts, Role, Route, Start, Station};
use crate::model::population::Population;
use crate::optimize::ranking::Sample;
use crate::scenario::candidates::Candidates;
use crate::scenario::expression::Metric;

/// An observer of the simulated plant. It records each period, and applies the controller's
/// decisions.
struct Plant<'a, 'c> {
    network: &'a Network,
    clock: Clock,
    controller: &'a mut Controller<'c>,
    open_period: OpenPeriod<'a>,
    /// The services under way at each station, in order of start.
    services: Vec<Vec<UnderWay>>,
    /// The candidates that the plant has run, each with the tick at which it took over.
    history: Vec<(u64, Vec<f64>)>,
}

/// A service that is under way.
struct UnderWay {
    stream: usize,
    class: usize,
    start: u64,
    /// False if its class was not drawn, as when it was already under way at time 0.
    was_chosen: bool,
}

pub(super) fn run(
    study: &Study<'_>,
    options: &Options,
    controller: &mut Controller<'_>,
) -> Result<Comparison> {
    let Study { scenario, model, candidates, input, .. } = study;
    let today = candidates.baseline.unwrap_or(0);
    controller.study.input.clock = input.clock;
    controller.lacks_clock = false;
    let mut plant = Plant {
        network: &model.network,
        clock: input.clock,
        open_period: OpenPeriod::new(
            model,
            controller.settings.period,
            scenario.seconds_in_unit(),
            0.0,
        ),
        services: model.network.stations.iter().map(|_| Vec::new()).collect(),
        history: vec![(0, controller.present.clone())],
        controller,
    };
    let progress = study.monitor.begin_pass("simulating", study.length.expected());
    let path =
        Job { hooks: Hooks::reporting(&progress), ..study.job() }.follow(today, 0, &mut plant)?;
    let Plant { history, .. } = plant;
    if let Some(note) = ending::describe(study, &path) {
        controller.study.warn(format!("the plant stopped: {note}"));
    }

    // The objective may contain variables, so each candidate's value is weighted by the measured
    // time for which the candidate ran.
    let formulas = MetricFormulas::new(study);
    let (figures, ticks) = (formulas.figures(path.measured), path.measured.ticks);
    let measured = |tick: u64| tick.clamp(path.until - ticks as u64, path.until);
    let ends = history.iter().skip(1).map(|(tick, _)| *tick).chain([path.until]);
    let share = |((from, values), to): (&(u64, Vec<f64>), u64)| {
        let objective = scenario.objective.formula.expression.value_with(values, &figures);
        objective * (measured(to) - measured(*from)) as f64 / ticks
    };
    let has_figures = formulas.has_figures(path.measured) && path.termination.anomaly().is_none();
    let controlled = Performance {
        values: Vec::new(),
        objective: has_figures.then(|| history.iter().zip(ends).map(share).sum()),
        throughput: has_figures.then_some(figures[Metric::Throughput as usize]),
    };

    let tried_all = Study::can_list(scenario, options)?;
    let mut fixed = match tried_all {
        true => candidates.clone(),
        false => Candidates::of(scenario, history.iter().map(|(_, values)| values.clone())),
    };
    fixed.set_baseline(candidates.values(today));
    let job = Job { model: &study.model_for(&fixed)?, candidates: &fixed, ..study.job() };
    let estimates = Runner::open(study, options)?.estimate_fully(study, "comparing", job)?;
    let sample = Sample::new(scenario, fixed.clone(), estimates)?;
    let performance = |candidate: usize| {
        let throughput =
            sample.estimates.figures(candidate).map(|all| all[Metric::Throughput as usize]);
        Performance {
            values: scenario.named(fixed.values(candidate)),
            objective: sample.objective(candidate),
            throughput,
        }
    };
    Ok(Comparison {
        controlled,
        uncontrolled: performance(fixed.baseline.unwrap_or(0)),
        best_fixed: performance(sample.best_of(&Vec::from_iter(0..fixed.ranked as u32)) as usize),
        tried_all,
    })
}

impl Plant<'_, '_> {
    /// Records a service that is over.
    fn observe(&mut self, state: &State, station: usize, slot: usize, over: Service) {
        let service = self.services[station].remove(slot);
        if over.finish == NEVER || self.network.stations[station].role == Role::Belt {
            return;
        }
        let [start, finish, done] =
            [service.start, over.finish, state.now].map(|tick| self.clock.time(tick));
        let observation = Observation::new(start, finish, done, over.code);
        self.open_period.observe(service.stream, observation);
        if service.was_chosen {
            self.open_period.observe_choice(station, service.class, observation);
        }
    }

    fn population(&self, state: &State) -> Population {
        let waiting = |station: &Station| {
            station
                .waiting_places
                .iter()
                .map(|waiting_place| state.counters[waiting_place.waiting].max(0))
                .collect()
        };
        let mut population = Population(self.network.stations.iter().map(waiting).collect());
        for (station, services) in self.services.iter().enumerate() {
            let own = &self.network.stations[station];
            let asking =
                state.services[station].iter().filter_map(|service| own.request(service.code));
            let classes =
                services.iter().map(|service| service.class).chain(asking.map(|start| start.class));
            let more = own.batch().map_or(0, |batch| state.counters[batch.more]);
            for class in classes.chain((0..more).map(|_| 0)) {
                let classes = match own.parts() {
                    Parts::Joined => 0..own.classes.len(),
                    _ => class..class + 1,
                };
                classes.for_each(|class| population.add(station, class));
            }
        }
        // A part on a belt counts as waiting at the belt's machine.
        for (station, class, parts) in state.riding(self.network) {
            population.0[station][class] += parts;
        }
        population
    }
}

impl Observer for Plant<'_, '_> {
    const STOPS_AT_DEADLOCK: bool = false;

    fn start(&mut self, state: &State, station: usize, start: &Start, position: u32) {
        let Start { stream, class, parts, under_way, .. } = *start;
        let draws = parts != Parts::Again || self.network.stations[station].rework_draws;
        let was_chosen = draws && position as usize >= under_way;
        self.services[station].push(UnderWay { stream, class, start: state.now, was_chosen });
    }

    fn depart(
        &mut self,
        state: &State,
        station: usize,
        slot: usize,
        end: Service,
        route: &Route,
    ) -> Result<()> {
        if matches!(route.to, Destination::Unknown { .. }) {
            self.services[station].remove(slot);
        } else {
            if !route.stays {
                self.observe(state, station, slot, end);
            }
            self.open_period.parts += i64::from(route.counted);
        }
        Ok(())
    }

    /// Records an event that was disabled before it fired. A net's input is the lifetimes of its
    /// events, including these.
    fn forget(&mut self, state: &State, event: usize) {
        self.observe(state, event, 0, state.services[event][0]);
    }

    fn steer(&mut self, state: &State, due: u64) -> Result<Option<Reallocation>> {
        let Some(end) = self.open_period.due(self.clock.time(state.now), self.clock.time(due))
        else {
            return Ok(None);
        };
        let population = self.population(state);
        let period = self.open_period.close(end, population.clone())?;
        self.open_period.opening = population;
        let from = self.controller.present.clone();
        self.controller.decide(period)?;
        let tick = (self.clock.at(end) as u64).clamp(state.now, due);
        let to = self.controller.present.clone();
        if to != from {
            self.history.push((tick, to.clone()));
        }
        Ok(Some(Reallocation { tick, from, to }))
    }
}
