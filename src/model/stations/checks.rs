//! Refuses keys that have no sound meaning where they stand, and says what would work.

use crate::error::{Result, quoted, some_of};
use crate::model::builder::Builder;
use crate::model::flow::{EXIT, Flow, Node, SCRAP};
use crate::scenario::expression::{Expression, Formula};
use crate::scenario::station::{self, Alternatives, Buffer};
use crate::scenario::{Name, Stations};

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
    let by_order = matches!(
        node.schedule,
        station::Schedule::Priority | station::Schedule::Cyclic | station::Schedule::SameClass
    );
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
                || own.scrap.is_some()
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

/// Checks that `cards` and `blocking` are used only in a line, and that blocking before service has
/// shared buffers.
pub(super) fn check_line_keys(flow: &Flow, plant: &Stations) -> Result<()> {
    let cards = flow.nodes.iter().find_map(|node| node.cards.as_ref());
    let keys =
        [("cards", cards.map(|cards| &cards.place)), ("blocking", plant.before_service.as_ref())];
    if let Some((key, Some(place))) = keys.into_iter().find(|(_, place)| place.is_some())
        && !flow.is_line()
    {
        return Err(place.error(format!("\"{key}\" is for lines, and this network is not one")).help(
            "in a line, parts enter at the first station and visit each in file order; elsewhere \
             use buffers, a \"wip_limit\", or a closed loop with \"initial\"",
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

/// Checks that the pallets of a `wip_limit` are handed out at one station.
pub(super) fn check_wip_limit(flow: &Flow, plant: &Stations) -> Result<()> {
    let Some(limit) = plant.wip_limit.as_ref().filter(|_| !flow.is_line()) else { return Ok(()) };
    let entrances: Vec<&Node> = flow.nodes.iter().filter(|node| node.is_entrance()).collect();
    let assembles = flow.nodes.iter().any(|node| node.assemble.len() > 1);
    let (problem, help) = match &entrances[..] {
        [] => (
            "but none enter here".into(),
            "leave it out: \"initial\" sets the parts in a closed loop",
        ),
        // An assembly frees several pallets at once, and a move may start only one service at a station.
        [only] if only.is_source && only.servers.is_some() && assembles => (
            format!("and with \"assemble\", the source {} cannot have \"servers\"", only.name),
            "put a source with service = 0 before it",
        ),
        [_] => return Ok(()),
        all => (
            format!(
                "but they enter at {}",
                some_of(&Vec::from_iter(all.iter().map(|node| &node.name)), 4)
            ),
            "feed those from one source with service = 0, or limit the parts with buffers",
        ),
    };
    let message = format!("\"wip_limit\" needs parts to enter at one station, {problem}");
    Err(limit.place.error(message).help(help))
}

/// Checks each list in a `next`, each `scrap` and each `travel`.
pub(super) fn check_routes(flow: &Flow) -> Result<()> {
    let is_closed = flow
        .nodes
        .iter()
        .all(|node| !node.is_entrance() && node.all_destinations().all(|name| name.text != EXIT));
    for node in &flow.nodes {
        let is_named = || {
            flow.nodes.iter().flat_map(Node::all_destinations).any(|to| to.text == node.name.text)
        };
        if let Some(travel) = &node.travel
            && (node.is_source || node.arrival.is_none() && !is_named())
        {
            let message =
                format!("no part comes to {} from elsewhere, so none can travel there", node.name);
            return Err(travel
                .place
                .error(message)
                .help("give \"travel\" to the station at the end of the belt"));
        }
        for keys in node.all_keys() {
            if let Some(Alternatives::Listed(names)) = &keys.next {
                check_list(node, names)?;
            }
            let Some((_, place)) = &keys.scrap else { continue };
            if flow.position(SCRAP).is_some() {
                let message =
                    "\"scrap\" is also a station's name, so a trace could not tell the two apart";
                return Err(place.error(message).help("rename that station"));
            }
            if is_closed {
                let message = "no parts enter this closed loop, so \"scrap\" would empty it";
                return Err(place.error(message).help(
                    "feed it from a source, and give the number of pallets as \"wip_limit\"",
                ));
            }
        }
    }
    Ok(())
}

fn check_list(node: &Node, names: &[Name]) -> Result<()> {
    for (at, name) in names.iter().enumerate() {
        let (problem, help) = if name.text == node.name.text {
            (
                "its own station",
                "for rework, give probabilities, as in next = { mill = 0.1, wash = 0.9 }",
            )
        } else if names[..at].iter().any(|earlier| earlier.text == name.text) {
            ("a second time", "name each station once; for shares, give probabilities")
        } else if name.text == EXIT && at + 1 < names.len() {
            ("which always has room, before other places", "put it last")
        } else {
            continue;
        };
        let message = format!("the \"next\" of {} lists {name}, {problem}", node.name);
        return Err(name.place.error(message).help(help));
    }
    Ok(())
}

/// Checks that each availability is a share above 0, in every candidate.
pub(super) fn check_availabilities(builder: &Builder<'_>, node: &Node) -> Result<()> {
    let modes = node.versions.iter().flat_map(|(_, station)| &station.breakdown);
    for Formula { expression, place } in modes.filter_map(|mode| mode.availability.as_ref()) {
        builder.require(
            expression,
            |share| share > 0.0 && share <= 1.0,
            |share| {
                let error = place.error(format!("\"availability\" cannot be {share}"));
                error.help("make it above 0 and at most 1, as in 0.95 or \"95%\"")
            },
        )?;
    }
    Ok(())
}

/// Warns of a `lot` that has no classes to alternate.
pub(super) fn check_lots(node: &Node, warnings: &mut Vec<String>) {
    let first = node.mixed().next().map(|class| &class.text);
    if node.lot.is_some() && node.mixed().all(|class| Some(&class.text) == first) {
        warnings.push(format!("only one class enters at {}, so its \"lot\" has no effect; to serve parts together, use \"batch\"", node.name));
    }
}

/// Checks that a station which serves batches has one server and one class.
pub(super) fn check_batch(builder: &Builder<'_>, node: &Node) -> Result<()> {
    let Some(batch) = &node.batch else { return Ok(()) };
    let refuse = |problem: &str, help: &str| {
        Err(batch
            .place
            .error(format!("station {} has a \"batch\", so it cannot {problem}", node.name))
            .help(help))
    };
    if node.assemble.len() > 1 {
        return refuse(
            "also \"assemble\"",
            "assemble the parts at a station with service = 0 before it",
        );
    }
    if node.classes.len() > 1 {
        return refuse(
            "serve several classes",
            "make them one class with \"becomes\" at the station before, or give each class its own station",
        );
    }
    if node.is_source && node.all_destinations().any(|to| to.text == node.name.text) {
        return refuse(
            "be a source that reworks its own parts",
            "put a source with service = 0 before it",
        );
    }
    require_one_server(builder, node, "batch")
}

pub(super) fn require_one_server(builder: &Builder<'_>, node: &Node, key: &str) -> Result<()> {
    let Some(Formula { expression, place }) = &node.servers else { return Ok(()) };
    builder.require(
        expression,
        |servers| servers.round() == 1.0,
        |_| {
            let message = format!(
                "station {} has a \"{key}\", so it cannot have several \"servers\"",
                node.name
            );
            place.error(message).help(
                "make each machine a station, and list them before it, as in next = [\"a\", \"b\"]",
            )
        },
    )
}
