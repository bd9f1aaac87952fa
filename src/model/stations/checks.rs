//! Refuses keys that have no sound meaning where they stand, and says what would work.

use crate::error::{Result, quoted};
use crate::model::flow::{Flow, Node};
use crate::scenario::Stations;
use crate::scenario::expression::Expression;
use crate::scenario::station::{self, Buffer};

/// Refuses, or warns of, keys that would have no effect. Also warns if only some classes are listed
/// where their order matters.
pub(super) fn check_keys(node: &Node, index: usize, warnings: &mut Vec<String>) -> Result<()> {
    let name = &node.name;
    if node.is_source
        && let Some(buffer) = node.all_keys().find_map(|keys| keys.buffer.as_ref())
    {
        let empty = matches!(buffer, Buffer::Slots(slots) if slots.expression == Expression::ZERO);
        let meant =
            index == 0 || node.supply.is_some() || node.mixed().any(|class| !class.text.is_empty());
        if !meant && !empty {
            return Err(name
                .place
                .error(format!("station {name} has a buffer, but nothing reaches it"))
                .help("name it in another station's \"next\"; or, if it is a source, remove its buffer"));
        }
        warnings.push(format!(
            "nothing feeds station {name}, so it is a source and its buffer is not used"
        ));
    }
    let is_listed = |class: &&String| node.own(class).is_some();
    let by_order = matches!(node.schedule, station::Schedule::Priority | station::Schedule::Cyclic);
    if by_order && (1..node.classes.len()).contains(&node.classes.iter().filter(is_listed).count())
    {
        let order: Vec<String> = node.classes.iter().map(|class| quoted(class)).collect();
        warnings.push(format!("station {name} takes its classes in the order {}; to set that, give each a table, such as class.NAME = {{}}", order.join(", ")));
    }
    if let Some(first) = node.assemble.first() {
        if node.is_source {
            let message = format!("nothing feeds station {name}, so it has nothing to assemble");
            return Err(first.place.error(message).help("send it the parts from other stations"));
        }
        let idle = |own: &station::Class| {
            own.service.is_some()
                || own.next.is_some()
                || own.becomes.is_some()
                || !own.remaining.is_empty()
        };
        if let Some(class) =
            node.assemble[1..].iter().find(|class| node.own(&class.text).is_some_and(idle))
        {
            return Err(class
                .place
                .error(format!(
                    "class {class} is joined to {first}, so it has no service or route of its own"
                ))
                .help(format!("give those keys to the station, or to class {first}")));
        }
    }
    Ok(())
}

/// Checks that `cards`, `wip_limit` and `blocking` are used only in a line, and that blocking
/// before service has shared buffers.
pub(super) fn check_line_keys(flow: &Flow, plant: &Stations) -> Result<()> {
    let cards = flow.nodes.iter().find_map(|node| node.cards.as_ref());
    let keys = [
        ("cards", cards.map(|cards| &cards.place)),
        ("wip_limit", plant.wip_limit.as_ref().map(|limit| &limit.place)),
        ("blocking", plant.before_service.as_ref()),
    ];
    if let Some((key, Some(place))) = keys.into_iter().find(|(_, place)| place.is_some())
        && !flow.is_line()
    {
        return Err(place.error(format!("\"{key}\" is for lines, and this network is not one")).help(
            "in a line, parts enter at the first station and visit each in file order; elsewhere \
             use buffers, or a closed loop with \"initial\"",
        ));
    }
    let own_buffers = |node: &Node| node.classes.len() > 1 && node.has_own_buffers();
    match &plant.before_service {
        Some(place) if cards.is_some() || flow.nodes.iter().any(own_buffers) => Err(place
            .error("blocking before service needs one shared buffer at each station")
            .help("use \"buffer\" in place of cards or classes' own buffers")),
        _ => Ok(()),
    }
}
