//! Compiles a Petri net or an automaton to events.
//!
//! The transitions are sorted into the order that breaks ties. All guards are compiled first,
//! because they create the counters that the effects must update. Immediate transitions that
//! compete for tokens are then grouped into contests.
//!
//! Each event also becomes a station with one server, which is in service while the event's clock
//! runs. So any code that observes a network of stations can observe a net too.

use super::builder::{Builder, Timing};
use super::counter::CounterKind;
use super::events::{Amount, CONTEST_BITS, Contest, Effect, Event, Events, Rule};
use super::network::{Destination, Role, Route, Start, Station};
use super::places::{Places, amount};
use super::stream::{Purpose, Stream};
use crate::error::{Error, Result};
use crate::scenario::Name;
use crate::scenario::duration::Duration;
use crate::scenario::expression::{Expression, Operator};
use crate::scenario::net::{self, Net, Transition};
use crate::scenario::station::Choice;

pub(super) fn compile(builder: &mut Builder<'_>, net: &Net) -> Result<(Vec<Station>, Events)> {
    let find = |name: &Name| {
        let known = net.transitions.iter().map(|transition| &transition.name.text);
        known.clone().find(|known| **known == name.text).ok_or_else(|| {
            name.place
                .error(format!("no {} is named {name}", net.noun()))
                .suggest(&name.text, known)
        })
    };
    let last = &net.transitions[net.transitions.len() - 1].name;
    let count = find(builder.scenario.count.as_ref().unwrap_or(last))?;
    builder.scenario.changes.iter().try_for_each(|change| find(&change.station).map(drop))?;
    let mut transitions: Vec<&Transition> = net.transitions.iter().collect();
    transitions.sort_by_key(|transition| (transition.time.is_some(), -transition.priority));

    let mut places = Places::new(builder, net)?;
    let mut guards = Vec::new();
    for rule in transitions.iter().flat_map(|transition| &transition.rules) {
        guards.push(places.guard(builder, rule)?);
    }
    let marked =
        net.marked.iter().map(|all| places.conditions(builder, all)).collect::<Result<_>>()?;
    let inside = places.counter(builder, net.wip.iter().map(|place| (place, 1)))?;
    let mut states = Vec::new();
    for state in net.states.iter().flatten() {
        states.push((state.text.clone(), places.counter(builder, [(state, 1)].into_iter())?));
    }
    let free = builder.counter(CounterKind::Free, Expression::ONE);

    let (mut guards, mut list, mut stations) = (guards.into_iter(), Vec::new(), Vec::new());
    for &transition in &transitions {
        let (name, bounds) = (&transition.name, bounds(transition));
        let mut rules = Vec::new();
        for (rule, guard) in transition.rules.iter().zip(&mut guards) {
            if guard.is_empty() && transition.time.is_none() {
                let message = format!(
                    "{} {name} takes neither tokens nor time, so it would fire without end",
                    net.noun()
                );
                return Err(name
                    .place
                    .error(message)
                    .help("give it a time, or something to take or wait for"));
            }
            rules.push(Rule { guard, effects: effects(builder, &places, rule, &bounds)? });
        }
        let is_counted = name.text == *count;
        let (is_immediate, has_codes) = (transition.time.is_none(), bounds.len() > 1);
        list.push(Event { rules, is_immediate, is_counted, has_codes });

        // The station lists the places that the event always takes from, and those that it may give
        // to. `supply` and `flow_graph` work from these lists.
        let effects = || transition.rules.iter().flat_map(|rule| &rule.effects);
        let all_take = |place: &&Name| {
            effects().all(|each| each.takes.iter().any(|arc| arc.0.text == place.text))
        };
        let is_state = |place: &&Name| states.iter().any(|(state, _)| *state == place.text);
        let takes =
            effects().take(1).flat_map(|effect| &effect.takes).map(|arc| &arc.0).filter(all_take);
        let takes = takes
            .filter(|place| !is_state(place))
            .filter_map(|place| places.find(&place.text))
            .collect();
        let gives =
            effects().flat_map(|effect| &effect.gives).filter_map(|arc| places.find(&arc.0.text));
        let route = |code| Route {
            gives: gives.clone().collect(),
            counted: is_counted,
            ..Route::new(code, Destination::Places, free)
        };
        let start = Start {
            takes,
            stream: stream(builder, transition, &bounds, stations.len())?,
            ..Start::default()
        };
        let role = if is_immediate { Role::Immediate } else { Role::Machine };
        let routes = (0..bounds.len() as u32).map(route).collect();
        stations.push(Station { routes, ..Station::single(&name.text, role, free, start) });
    }
    let changes = list
        .iter()
        .flat_map(|event| &event.rules)
        .flat_map(|rule| &rule.effects)
        .flat_map(|effect| &effect.changes);
    let mut changing: Vec<_> = changes.map(|(counter, _)| *counter).collect();
    changing.sort_unstable();
    changing.dedup();
    let contests = contests(builder, net, &transitions)?;
    let places =
        places.all().filter(|place| !states.contains(place) && !place.0.starts_with(' ')).collect();
    let events = Events {
        list,
        contests,
        marked,
        inside,
        changing,
        places,
        states,
        is_plain: is_plain(net),
    };
    if builder.timing == Timing::Logged && events.hides_input() {
        let message = "a log of firings does not show the lifetimes of events that lost a race, nor what else a draw could have chosen";
        return Err(Error::input(message).help(
            "give this model distributions and leave out «--log», or write it with stations",
        ));
    }
    Ok((stations, events))
}

/// Whether this is a Petri net in which no place has two takers and every arc moves one token.
fn is_plain(net: &Net) -> bool {
    let mut taken: Vec<&str> =
        net.effects().flat_map(|effect| &effect.takes).map(|arc| &*arc.0.text).collect();
    taken.sort_unstable();
    let mut arcs = net.effects().flat_map(|effect| effect.takes.iter().chain(&effect.gives));
    net.states.is_none()
        && taken.is_sorted_by(|a, b| a < b)
        && arcs.all(|arc| arc.1.expression == Expression::ONE)
}

/// Returns the cumulative probabilities of the effects of all the event's rules, merged and sorted.
///
/// One random number serves every rule of an event. These bounds cut its range into intervals,
/// within each of which every rule has a single effect. A draw's code is the index of its interval.
fn bounds(transition: &Transition) -> Vec<f64> {
    let mut bounds: Vec<f64> =
        transition.rules.iter().flat_map(cumulative).filter(|&bound| bound > 0.0).collect();
    bounds.sort_by(f64::total_cmp);
    bounds.dedup();
    bounds
}

fn cumulative(rule: &net::Rule) -> impl Iterator<Item = f64> {
    let total: f64 = rule.effects.iter().map(|effect| effect.probability).sum();
    rule.effects.iter().scan(0.0, move |sum, effect| {
        *sum += effect.probability;
        Some(*sum / total)
    })
}

/// Compiles a rule's effects, each with the range of codes that selects it.
fn effects(
    builder: &mut Builder<'_>,
    places: &Places<'_>,
    rule: &net::Rule,
    bounds: &[f64],
) -> Result<Vec<Effect>> {
    let (mut effects, mut first) = (Vec::new(), 0);
    for (effect, bound) in rule.effects.iter().zip(cumulative(rule)) {
        let end = bounds.partition_point(|&other| other <= bound) as i32;
        if end > first {
            effects.push(Effect {
                first,
                len: end - first,
                changes: places.changes(builder, effect)?,
            });
        }
        first = end;
    }
    Ok(effects)
}

/// Makes a contest of each group of immediate transitions that have the same priority and are
/// linked, directly or through others, by taking from the same place.
fn contests(
    builder: &mut Builder<'_>,
    net: &Net,
    transitions: &[&Transition],
) -> Result<Vec<Contest>> {
    let takes =
        |event: usize| transitions[event].rules[0].effects[0].takes.iter().map(|arc| &arc.0.text);
    let compete = |a: usize, b: usize| {
        transitions[a].priority == transitions[b].priority
            && takes(a).any(|place| takes(b).any(|other| other == place))
    };
    let mut groups: Vec<Vec<usize>> = Vec::new();
    for event in (0..transitions.len())
        .filter(|&event| transitions[event].time.is_none() && net.states.is_none())
    {
        let linked =
            groups.extract_if(.., |group| group.iter().any(|&other| compete(event, other)));
        let mut group: Vec<usize> = linked.flatten().chain([event]).collect();
        group.sort_unstable();
        groups.push(group);
    }
    let mut contests = Vec::new();
    for group in groups {
        let mut weights = Vec::new();
        for weight in group.iter().map(|&event| transitions[event].weight.as_ref()) {
            if let Some(weight) = weight {
                builder.require(
                    &weight.expression,
                    |weight| (0.0..1e300).contains(&weight),
                    |number| {
                        weight
                            .place
                            .error(format!("a weight cannot be {number}"))
                            .help("make it a number of zero or more")
                    },
                )?;
            }
            weights.push(weight.map_or(Expression::ONE, |weight| weight.expression.clone()));
        }
        let [first, _, ..] = group[..] else { continue };
        let total = weights.iter().cloned().fold(Expression::ZERO, |sum, weight| sum + weight);
        let scale = Expression::Number(f64::from(1 << (CONTEST_BITS - 2)))
            .join(Operator::Divide, total.join(Operator::Max, Expression::Number(1e-290)));
        let whole = |weight: Expression| {
            weight.join(Operator::Multiply, scale.clone()).join(Operator::Max, Expression::ONE)
        };
        let weights: Vec<Amount> = weights
            .into_iter()
            .map(|weight| amount(builder, whole(weight)))
            .collect::<Result<_>>()?;
        let name = &transitions[first].name;
        let mut stream = Stream::new(first, &name.text, "", Purpose::Contest, 0);
        stream.add_phase(0, Duration::instant(&name.place), &Choice::only("", &name.place));
        contests.push(Contest {
            members: group.into_iter().zip(weights).collect(),
            stream: builder.stream(stream),
        });
    }
    Ok(contests)
}

/// Adds a transition's stream, with a phase for each change of its time, and returns its index.
fn stream(
    builder: &mut Builder<'_>,
    transition: &Transition,
    bounds: &[f64],
    position: usize,
) -> Result<usize> {
    let Transition { name, time, .. } = transition;
    let purpose = if time.is_some() { Purpose::Service } else { Purpose::Instant };
    let mut stream = Stream::new(position, &name.text, "", purpose, 0);
    let interval = |(code, (from, to)): (usize, (&f64, &f64))| {
        (Name { text: "+".repeat(code), place: name.place.clone() }, to - from)
    };
    let choice = Choice([0.0].iter().chain(bounds).zip(bounds).enumerate().map(interval).collect());
    stream.add_phase(0, time.clone().unwrap_or(Duration::instant(&name.place)), &choice);
    for change in builder.scenario.changes.iter().filter(|change| change.station.text == name.text)
    {
        let other_keys = change.next.is_some()
            || change.mix.is_some()
            || change.arrival.is_some()
            || change.breakdown.is_some();
        let Some(service) = change.service.as_ref().filter(|_| time.is_some() && !other_keys)
        else {
            let message = "in a net or an automaton, only a time can change, where there is one";
            return Err(change
                .station
                .place
                .error(message)
                .help("give the new time as \"service\""));
        };
        stream.phases.retain(|phase| phase.after < change.after);
        stream.add_phase(change.after, service.clone(), &choice);
    }
    Ok(builder.stream(stream))
}
