//! Works out which classes of part reach which stations, and from where.
//!
//! Each station first gets its default route and its changes. A station with no feeder, no arrivals
//! and no initial parts is a source. Each class is then followed from where it enters, along the
//! routes that any version of a station names. The result holds for every candidate.

use crate::error::{Errors, Result, quoted};
use crate::scenario::Name;
use crate::scenario::station::{Alternatives, Change, Choice, Class, Schedule, Station};

pub(super) const EXIT: &str = "exit";
pub(super) const SCRAP: &str = "scrap";
const MAX_CLASSES: usize = 100;

/// A scenario's station, with its changes and the classes that reach it. It dereferences to the
/// station as it is at the start.
pub(super) struct Node {
    /// The station at the start and after each change, with the number of draws after which each
    /// version applies. Defaults for `next` and `mix` are filled in.
    pub versions: Vec<(u32, Station)>,
    /// Every class that comes here, in the order that the schedule uses.
    pub classes: Vec<String>,
    /// The classes that another station sends here.
    pub fed: Vec<String>,
    pub is_source: bool,
    /// The class of the parts in the station's common `initial`.
    initial_class: String,
}

impl std::ops::Deref for Node {
    type Target = Station;

    fn deref(&self) -> &Station {
        &self.versions[0].1
    }
}

impl Node {
    pub fn class(&self, name: &str) -> Option<usize> {
        self.classes.iter().position(|class| class == name)
    }

    /// Returns the classes that have a service. At an assembly, only the first class has one.
    pub fn served(&self) -> &[String] {
        if self.assemble.is_empty() { &self.classes } else { &self.classes[..1] }
    }

    pub fn leaves_as<'a>(&'a self, class: &'a str) -> &'a str {
        self.own(class).and_then(|own| own.becomes.as_ref()).map_or(class, |name| &name.text)
    }

    /// Returns the share of `class` that is scrapped here, if the station says.
    pub fn scrap(&self, class: &str) -> Option<f64> {
        let own = self.own(class).and_then(|own| own.scrap.as_ref());
        own.or(self.common.scrap.as_ref()).map(|(share, _)| *share)
    }

    /// Whether it is a source that makes its classes in lots or in a listed order.
    pub fn has_production_order(&self) -> bool {
        let is_listed =
            |(_, station): &(u32, Station)| matches!(station.mix, Some(Alternatives::Listed(_)));
        self.is_source && (self.lot.is_some() || self.versions.iter().any(is_listed))
    }

    /// Whether parts come into the plant here.
    pub fn is_entrance(&self) -> bool {
        self.is_source || self.arrival.is_some()
    }

    /// The keys that give `class` its `initial` and `remaining`.
    pub fn initial_keys(&self, class: &str) -> Option<&Class> {
        let own = self.own(class).filter(|own| own.initial.is_some());
        own.or(
            (self.common.initial.is_some() && class == self.initial_class).then_some(&self.common)
        )
    }

    fn destinations<'a>(&'a self, class: &'a str) -> impl Iterator<Item = &'a Name> {
        self.versions
            .iter()
            .filter_map(move |(_, station)| next(station, class))
            .flat_map(Alternatives::names)
    }

    pub fn all_destinations(&self) -> impl Iterator<Item = &Name> {
        let keys = self.versions.iter().flat_map(|(_, station)| station.all_keys());
        keys.filter_map(|keys| keys.next.as_ref()).flat_map(Alternatives::names)
    }

    /// Returns the classes that any version's `mix` names.
    pub fn mixed(&self) -> impl Iterator<Item = &Name> {
        self.versions
            .iter()
            .filter_map(|(_, station)| station.mix.as_ref())
            .flat_map(Alternatives::names)
    }
}

/// Returns the routes of `class`: its own `next`, or else the station's.
pub(super) fn next<'a>(station: &'a Station, class: &str) -> Option<&'a Alternatives> {
    station.own(class).and_then(|own| own.next.as_ref()).or(station.common.next.as_ref())
}

/// A plant's stations in file order, with the flow of classes between them worked out.
pub(super) struct Flow {
    pub nodes: Vec<Node>,
}

impl Flow {
    pub fn trace(list: &[Station], changes: &[Change]) -> Result<Self> {
        let nodes = with_next(list)?.into_iter().map(|station| Node {
            versions: vec![(0, station)],
            classes: Vec::new(),
            fed: Vec::new(),
            is_source: false,
            initial_class: String::new(),
        });
        let mut flow = Self { nodes: nodes.collect() };
        changes.iter().try_for_each(|change| flow.apply(change))?;
        flow.find_sources()?;
        flow.spread_classes()?;
        for node in &mut flow.nodes {
            order_classes(node)?;
        }
        Ok(flow)
    }

    pub fn position(&self, name: &str) -> Option<usize> {
        self.nodes.iter().position(|node| node.name.text == name)
    }

    /// Returns the index of the station called `name`. The error cites `key` as the place of use.
    pub fn find(&self, name: &Name, key: &str) -> Result<usize> {
        self.position(&name.text).ok_or_else(|| {
            name.place
                .error(format!("\"{key}\" names the station {name}, which does not exist"))
                .suggest(&name.text, self.nodes.iter().map(|node| &node.name.text))
        })
    }

    /// Whether parts enter at the first station and pass through each in file order.
    pub fn is_line(&self) -> bool {
        self.nodes.iter().enumerate().all(|(index, node)| {
            let following = self.nodes.get(index + 1).map_or(EXIT, |next| &next.name.text);
            node.all_destinations().all(|name| name.text == following)
                && node.assemble.is_empty()
                && (index == 0 || node.arrival.is_none())
        })
    }

    fn apply(&mut self, change: &Change) -> Result<()> {
        let index = self.find(&change.station, "station")?;
        let versions = &mut self.nodes[index].versions;
        let mut station = versions[versions.len() - 1].1.clone();
        let lacking = [
            ("arrival", change.arrival.is_some() && station.arrival.is_none()),
            ("service", change.service.is_some() && station.common.service.is_none()),
            ("next", change.next.is_some() && station.common.next.is_none()),
        ];
        if let Some((key, _)) = lacking.into_iter().find(|(_, lacks)| *lacks) {
            let name = &change.station;
            let message = format!("station {name} has no \"{key}\" of its own to change");
            return Err(name.place.error(message).help("give the station one to start with"));
        }
        let is_list = |next: &Option<Alternatives>| matches!(next, Some(Alternatives::Listed(_)));
        if change.next.is_some() && (is_list(&change.next) || is_list(&station.common.next)) {
            let message = format!(
                "a change cannot set or replace a list in the \"next\" of {}",
                station.name
            );
            return Err(change
                .station
                .place
                .error(message)
                .help("give probabilities in both, or compare two scenarios"));
        }
        station.common.service = change.service.clone().or(station.common.service);
        station.common.next = change.next.clone().or(station.common.next);
        station.mix = change.mix.clone().or(station.mix);
        station.arrival = change.arrival.clone().or(station.arrival);
        if let Some(modes) = &change.breakdown {
            if let Some(mode) = modes.iter().find(|mode| mode.is_by_calendar) {
                let message =
                    "a change counts services, so it cannot set a breakdown on the calendar clock";
                return Err(mode
                    .repair
                    .place
                    .error(message)
                    .help("give that breakdown to the station from the start"));
            }
            station.breakdown.retain(|mode| mode.is_by_calendar);
            station.breakdown.extend(modes.iter().cloned());
        }
        versions.retain(|(after, _)| *after < change.after);
        versions.push((change.after, station));
        Ok(())
    }

    fn find_sources(&mut self) -> Result<()> {
        let (mut has_feeder, errors) = (vec![false; self.nodes.len()], Errors::default());
        for (from, node) in self.nodes.iter().enumerate() {
            for name in node.all_destinations().filter(|name| name.text != EXIT) {
                let to = self.position(&name.text).ok_or_else(|| {
                    let known = self.nodes.iter().map(|node| node.name.text.as_str());
                    name.place
                        .error(format!(
                            "station {} sends parts to {name}, which does not exist",
                            node.name
                        ))
                        .suggest(&name.text, known.chain([EXIT]))
                });
                errors.ok(to).inspect(|&to| has_feeder[to] |= to != from);
                if errors.is_full() {
                    return errors.finish(());
                }
            }
        }
        errors.finish(())?;
        for (node, has_feeder) in self.nodes.iter_mut().zip(has_feeder) {
            let has_initial = node.all_keys().any(|keys| keys.initial.is_some());
            node.is_source = !has_feeder && node.arrival.is_none() && !has_initial;
            if node.is_entrance() {
                let class = match (&node.common.service, &node.versions[0].1.classes[..]) {
                    (None, [(only, _)]) => only.text.clone(),
                    _ => String::new(),
                };
                for (_, station) in &mut node.versions {
                    station.mix.get_or_insert(Alternatives::Random(Choice::only(
                        &class,
                        &station.name.place,
                    )));
                }
                continue;
            }
            let mix = node.mixed().next().map(|name| ("mix", &name.place));
            let supply = node.supply.as_ref().map(|supply| ("supply", &supply.place));
            let lot = node.lot.as_ref().map(|lot| ("lot", &lot.place));
            if let Some((key, place)) = mix.or(supply).or(lot) {
                return Err(place
                    .error(format!(
                        "station {} has a \"{key}\", but no parts enter there",
                        node.name
                    ))
                    .help("move it to a source, or to a station with an \"arrival\""));
            }
        }
        Ok(())
    }

    fn spread_classes(&mut self) -> Result<()> {
        for index in 0..self.nodes.len() {
            let node = &self.nodes[index];
            let own = node.versions[0].1.classes.iter().filter(|(_, own)| own.initial.is_some());
            let entering = node.mixed().chain(own.map(|(name, _)| name));
            for class in entering.map(|name| name.text.clone()).collect::<Vec<_>>() {
                self.reach(index, class)?;
            }
        }
        // Initial parts with no stated class take the only class that comes here, if there is one.
        for index in 0..self.nodes.len() {
            let node = &mut self.nodes[index];
            let Some(initial) = &node.common.initial else { continue };
            let class = match (&node.classes[..], &node.versions[0].1.classes[..]) {
                ([only], _) => only.clone(),
                ([], [(only, _)]) if node.common.service.is_none() => only.text.clone(),
                ([], own) if own.is_empty() || node.common.service.is_some() => String::new(),
                _ if node.class("").is_some() => String::new(),
                _ => {
                    let message =
                        format!("station {} serves several classes: which are these?", node.name);
                    return Err(initial
                        .place
                        .error(message)
                        .help("write initial = { class = parts }"));
                }
            };
            node.initial_class.clone_from(&class);
            self.reach(index, class)?;
        }
        Ok(())
    }

    /// Records that `class` reaches a station, and every station downstream of it.
    fn reach(&mut self, index: usize, class: String) -> Result<()> {
        let mut pending = vec![(index, class)];
        while let Some((from, class)) = pending.pop() {
            let node = &mut self.nodes[from];
            if node.class(&class).is_some() {
                continue;
            }
            if node.classes.len() == MAX_CLASSES {
                let message =
                    format!("more classes come to {} than the limit of {MAX_CLASSES}", node.name);
                return Err(node.name.place.error(message).help("merge classes that are alike"));
            }
            node.classes.push(class.clone());
            let node = &self.nodes[from];
            if node.assemble.first().is_some_and(|first| first.text != class) {
                continue;
            }
            let leaving = node.leaves_as(&class).to_string();
            let onward: Vec<usize> =
                node.destinations(&class).filter_map(|name| self.position(&name.text)).collect();
            for to in onward {
                if to != from && !self.nodes[to].fed.contains(&leaving) {
                    self.nodes[to].fed.push(leaving.clone());
                }
                pending.push((to, leaving.clone()));
            }
        }
        Ok(())
    }
}

/// Returns the stations, joined into a line in file order if none has a `next`.
fn with_next(list: &[Station]) -> Result<Vec<Station>> {
    let has_next = |station: &&Station| station.all_keys().any(|keys| keys.next.is_some());
    let mut stations = list.to_vec();
    match (list.iter().find(has_next), list.iter().find(|station| !has_next(station))) {
        (Some(with), Some(without)) => {
            return Err(without
                .name
                .place
                .error(format!("station {} has no \"next\", but {} has", without.name, with.name))
                .help("give every station a \"next\" (\"exit\" for the last), or give none for a line"));
        }
        (Some(_), None) => {}
        (None, _) => {
            for (index, station) in stations.iter_mut().enumerate() {
                let following = list.get(index + 1).map_or(EXIT, |next| &next.name.text);
                station.common.next =
                    Some(Alternatives::Random(Choice::only(following, &station.name.place)));
            }
        }
    }
    Ok(stations)
}

/// Sorts the classes into the order in which the station lists them, and checks that every listed
/// class reaches the station.
fn order_classes(node: &mut Node) -> Result<()> {
    let station = &node.versions[0].1;
    let name = &station.name;
    if node.classes.is_empty() {
        return Err(name.place.error(format!("no part ever reaches station {name}")).help(
            "send parts here from a source with \"next\", or give it \"arrival\" or \"initial\"",
        ));
    }
    let mut listed: Vec<&Name> = station.assemble.iter().collect();
    if node.is_source {
        listed.extend(node.mixed());
    }
    if let Schedule::Random(choice) = &station.schedule {
        listed.extend(choice.names());
    }
    listed.extend(station.classes.iter().map(|(name, _)| name));
    if let Some(class) = listed.iter().find(|class| node.class(&class.text).is_none()) {
        return Err(class
            .place
            .error(format!("no part of class {class} ever reaches station {name}"))
            .help("name the class in a source's \"mix\", in a \"becomes\", or in initial = { class = parts }")
            .suggest(&class.text, node.classes.iter().filter(|class| !class.is_empty())));
    }
    if let Some(first) = station.assemble.first()
        && let Some(class) = node
            .classes
            .iter()
            .find(|class| station.assemble.iter().all(|name| name.text != **class))
    {
        let parts =
            if class.is_empty() { "no class".into() } else { format!("class {}", quoted(class)) };
        return Err(first
            .place
            .error(format!("parts of {parts} reach station {name}, which does not assemble them"))
            .help(
                "send them elsewhere, or list their class here; a source gets one from \"mix\"",
            ));
    }
    let mut classes = node.classes.clone();
    classes.sort_by_key(|class| {
        listed.iter().position(|name| name.text == *class).unwrap_or(usize::MAX)
    });
    node.classes = classes;
    Ok(())
}
