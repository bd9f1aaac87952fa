//! Converts a place/transition net in PNML (the Petri Net Markup Language) to a scenario's text.
//!
//! The places and transitions of the file's first net are collected and given unique names. Then
//! the arcs are attached, and each place's capacity is replaced by a complementary place. Where the
//! file leaves something open, such as a time, the text has a `FILL IN` comment. Coloured nets and
//! special arcs, such as inhibitor arcs, are refused.
//!
//! - `xml`: parses the file and reads its labels.
//! - `timing`: reads a transition's timing, in the dialects of several editors.
//! - `stochastic`: reads the distributions that ProM and PM4Py write.

mod stochastic;
mod timing;
mod xml;

use std::collections::{BTreeMap, HashMap, HashSet};
use std::path::Path;

use roxmltree::Node;

use self::stochastic::{Properties, Tool};
use self::timing::Timing;
use self::xml::{File, child, label};
use super::{key, string};
use crate::error::{Result, count, quoted};

/// The kinds of net that cannot be imported: a text that reveals the kind, in the net's `type` or
/// as an element's name, and a description for the message.
const OTHER_KINDS: [(&str, &str); 6] = [
    ("symmetric", "a symmetric (coloured) net"),
    ("highlevel", "a high-level (coloured) net"),
    ("hlpn", "a high-level (coloured) net"),
    ("colo", "a coloured net"),
    ("hlinscription", "a coloured net"),
    ("hlinitialmarking", "a coloured net"),
];

/// A place of the imported net.
struct Place {
    name: String,
    tokens: u64,
    capacity: Option<u64>,
}

/// A transition of the imported net.
struct Transition {
    name: String,
    timing: Timing,
    /// The input arcs, then the output arcs. Each maps a place's index to the arc's weight.
    arcs: [BTreeMap<usize, u64>; 2],
}

/// Returns the text of a scenario for the net in a PNML file.
pub(crate) fn import(path: &Path, warnings: &mut Vec<String>) -> Result<String> {
    let file = File::read(path)?;
    let document = file.parse()?;
    let mut nets = document.descendants().filter(|node| node.has_tag_name("net"));
    let net = nets.next().ok_or_else(|| {
        file.error(document.root_element(), "this file holds no <net>")
            .help("export the net as PNML")
    })?;
    if nets.next().is_some() {
        warnings.push("the file holds several nets, and only the first was read".into());
    }
    let elements = || {
        net.descendants().filter(|node| {
            !node
                .ancestors()
                .any(|above| matches!(above.tag_name().name(), "toolspecific" | "finalmarkings"))
        })
    };
    let kind = net.attribute("type").unwrap_or_default().to_lowercase();
    for (sign, name) in OTHER_KINDS {
        let element = elements().find(|node| {
            sign.starts_with("hli") && node.tag_name().name().eq_ignore_ascii_case(sign)
        });
        if let Some(node) = element.or(kind.contains(sign).then_some(net)) {
            return Err(file
                .error(node, format!("this is {name}, which cannot be imported"))
                .help("unfold it to a place/transition net first"));
        }
    }

    let (mut places, mut transitions, mut nodes) = (Vec::new(), Vec::new(), HashMap::new());
    let mut names = [HashSet::new(), HashSet::new()];
    let tool = Tool::of(net);
    for node in
        elements().filter(|node| node.has_tag_name("place") || node.has_tag_name("transition"))
    {
        let (id, is_place) = (file.attribute(node, "id")?, node.has_tag_name("place"));
        let name = unique(label(node, "name").unwrap_or(id), &mut names[usize::from(is_place)]);
        if nodes
            .insert(id, (is_place, if is_place { places.len() } else { transitions.len() }))
            .is_some()
        {
            return Err(file
                .error(node, format!("the id {} is given twice", quoted(id)))
                .help("give each its own"));
        }
        if is_place {
            let tokens = file.count(node, "initialMarking")?.unwrap_or(0);
            let capacity = file.count(node, "capacity")?.filter(|&capacity| capacity > 0);
            places.push(Place { name, tokens, capacity });
        } else {
            transitions.push(Transition {
                name,
                timing: Timing::of(node, tool, &file)?,
                arcs: Default::default(),
            });
        }
    }
    let references =
        elements().filter_map(|node| Some((node.attribute("id")?, node.attribute("ref")?)));
    let references: HashMap<&str, &str> = references.collect();
    for arc in
        elements().filter(|node| node.has_tag_name("arc") || node.has_tag_name("inhibitorArc"))
    {
        check_kind(arc, &file)?;
        let end = |which| {
            let id = file.attribute(arc, which)?;
            let mut chain =
                std::iter::successors(Some(id), |id| references.get(id).copied()).take(100);
            chain.find_map(|id| nodes.get(id).copied()).ok_or_else(|| {
                file.error(arc, format!("no place or transition has the id {}", quoted(id)))
                    .help("correct the arc, or remove it")
            })
        };
        let (side, place, transition) = match (end("source")?, end("target")?) {
            ((true, place), (false, transition)) => (0, place, transition),
            ((false, transition), (true, place)) => (1, place, transition),
            _ => {
                return Err(file
                    .error(arc, "this arc does not join a place and a transition")
                    .help("correct it, or remove it"));
            }
        };
        *transitions[transition].arcs[side].entry(place).or_default() +=
            file.count(arc, "inscription")?.unwrap_or(1);
    }
    if transitions.is_empty() {
        return Err(file
            .error(net, "this net has no transition")
            .help("check that it is the right file"));
    }
    if let Some(policy) = Properties(net).get("executionPolicy")
        && !policy.eq_ignore_ascii_case("race (enabling memory)")
    {
        warnings.push(format!("the file's execution policy is {}, but a scenario's transitions race with enabling memory, so its figures may differ", quoted(policy)));
    }
    if let Some(unit) = Properties(net).get("timeUnit") {
        warnings.push(format!(
            "the file's times are in {}: set time_unit at the top to match",
            quoted(unit)
        ));
    }
    add_complementary_places(&mut places, &mut transitions, &mut names[1]);
    let title = label(net, "name").or(net.attribute("id")).unwrap_or("Imported net");
    Ok(write(title, &places, &mut transitions, warnings))
}

/// Refuses any arc that is not an ordinary one.
fn check_kind(arc: Node<'_, '_>, file: &File) -> Result<()> {
    let written = ["type", "arctype"]
        .into_iter()
        .find_map(|tag| child(arc, tag)?.attribute("value").or(label(arc, tag)));
    match written.or(arc.attribute("type")).or(arc.has_tag_name("inhibitorArc").then_some("inhibitor")) {
        Some(kind) if !["normal", "regular"].contains(&&*kind.to_lowercase()) => Err(file
            .error(arc, format!("an arc of the kind {} cannot be imported", quoted(kind)))
            .help("use ordinary arcs; an inhibitor arc from a bounded place can become two arcs to a place that holds its room")),
        _ => Ok(()),
    }
}

/// Tidies the white space in `name`, adds a number if the name is taken, and records the result in
/// `taken`.
fn unique(name: &str, taken: &mut HashSet<String>) -> String {
    let name =
        name.split(|c: char| c.is_whitespace() || c.is_control()).filter(|word| !word.is_empty());
    let name = Some(name.collect::<Vec<_>>().join(" "))
        .filter(|name| !name.is_empty())
        .unwrap_or("unnamed".into());
    let numbered = (taken.len()..).map(|number| format!("{name} {number}"));
    [name.clone()]
        .into_iter()
        .chain(numbered)
        .find(|name| taken.insert(name.clone()))
        .unwrap_or(name)
}

/// Enforces each capacity by adding a complementary place, whose tokens are the free room.
fn add_complementary_places(
    places: &mut Vec<Place>,
    transitions: &mut [Transition],
    names: &mut HashSet<String>,
) {
    for place in 0..places.len() {
        let Place { ref name, tokens, capacity: Some(capacity) } = places[place] else { continue };
        for Transition { arcs, .. } in transitions.iter_mut() {
            let [taken, given] = [0, 1].map(|side| arcs[side].get(&place).copied().unwrap_or(0));
            arcs[usize::from(taken > given)].insert(places.len(), taken.abs_diff(given));
        }
        let name = unique(&format!("room in {name}"), names);
        places.push(Place { name, tokens: capacity.saturating_sub(tokens), capacity: None });
    }
}

/// Returns the text of the scenario.
fn write(
    title: &str,
    places: &[Place],
    transitions: &mut [Transition],
    warnings: &mut Vec<String>,
) -> String {
    // Editors save a net that has no times as one whose transitions are all immediate.
    if transitions.iter().all(|transition| !transition.timing.takes_time()) {
        transitions.iter_mut().for_each(|transition| transition.timing = Timing::Unknown);
    }
    warnings.extend(timing_warnings(transitions));
    let mut text = format!(
        "name = {}\n# FILL IN the transition whose firings are the output, if it is not this one.\ncount = {}\n",
        string(title),
        string(&transitions[transitions.len() - 1].name)
    );
    let mut is_joined = vec![[false; 2]; places.len()];
    for Transition { name, timing, arcs } in transitions.iter() {
        text += &format!("\n[[transition]]\nname = {}\n", string(name));
        for (side, (verb, arcs)) in ["takes", "gives"].into_iter().zip(arcs).enumerate() {
            let arcs = || arcs.iter().filter(|(_, weight)| **weight > 0);
            arcs().for_each(|(&place, _)| is_joined[place][side] = true);
            let names: Vec<String> =
                arcs().map(|(&place, _)| string(&places[place].name)).collect();
            let weights: Vec<String> = arcs()
                .map(|(&place, weight)| format!("{} = {weight}", key(&places[place].name)))
                .collect();
            text += &match arcs().all(|(_, weight)| *weight == 1) {
                true => format!("{verb} = [{}]\n", names.join(", ")),
                false => format!("{verb} = {{ {} }}\n", weights.join(", ")),
            };
        }
        text += &timing.keys();
    }
    text += "\n[tokens]\n";
    for (place, [is_taken, is_given]) in places.iter().zip(is_joined) {
        // A place with no incoming arc is listed even if it is empty, to show that this is
        // intended.
        let is_listed = if is_given { place.tokens > 0 } else { is_taken };
        if is_listed {
            text += &format!("{} = {}\n", key(&place.name), place.tokens);
        }
    }
    text
}

fn timing_warnings(transitions: &[Transition]) -> Vec<String> {
    let some = |is_of_kind: fn(&Timing) -> bool| {
        let number = transitions.iter().filter(|transition| is_of_kind(&transition.timing)).count();
        (number > 0).then(|| count(number as u64, "transition"))
    };
    let mut warnings = Vec::new();
    if let Some(some) = some(|timing| matches!(timing, Timing::Unknown)) {
        warnings.push(format!("the file gives no time for {some}: fill in each time = \"?\""));
    }
    if let Some(some) = some(|timing| matches!(timing, Timing::Ambiguous(_))) {
        warnings.push(format!("the file does not show whether ProM or PM4Py wrote its times, and they differ for {some}: \
 ProM gives an exponential's mean and a uniform's ends, and PM4Py the rate and the width; choose at each FILL IN"));
    }
    if let Some(some) = some(|timing| matches!(timing, Timing::Approximate(_))) {
        warnings.push(format!(
            "the file has a shifted lognormal or gamma for {some}; the scenario has one with \
 the same mean and sd, and no shift"
        ));
    }
    warnings
}
