//! Builds the counters and gates for a station's servers, queues and buffers.
//!
//! Every station has a counter of idle servers and, unless it is a source, a counter of waiting
//! parts for each class. Limited room takes one of four forms:
//!
//! - A shared buffer, or a stage's cards: one counter for all the parts that wait or are on a
//!   server. A part takes one as it enters, and gives it back as it leaves.
//! - A buffer for each class: one counter of free slots per class, behind a `Gate::Either`. A part
//!   gives its slot back as its service starts.
//! - An assembly with a buffer for each class, or with no slots: one counter per class, for slots
//!   and servers together.
//! - An assembly with a shared buffer: one counter per class and one for the slots, behind a
//!   `Gate::Seat`.

use super::builder::Builder;
use super::counter::{Counter, CounterKind};
use super::flow::Node;
use super::network::{self, Batch, Gate};
use crate::error::{Error, Result, quoted};
use crate::scenario::expression::{Expression, Operator};
use crate::scenario::station::Buffer;

pub(crate) const MAX_SERVERS: u32 = 256;
pub(crate) const MAX_BATCH: u32 = 1_000_000;

/// The counters of one station. `queues` has one entry for each class, or none at a source.
pub(super) struct Room {
    pub free: Counter,
    pub servers: usize,
    pub batch: Option<Batch>,
    pub queues: Vec<Queue>,
    /// The counters that every departure gives one back to.
    pub vacated: Vec<Counter>,
    /// How many parts are here at time 0.
    pub initial: Expression,
}

/// One class's queue at a station, and the condition for entering it.
pub(super) struct Queue {
    pub waiting: Counter,
    /// The gate that an entering part must pass, or `None` if there is always room.
    pub gate: Option<Gate>,
    /// The counter that an entering part takes one from.
    pub place: Option<Counter>,
}

impl Queue {
    /// The class's own buffer, if it has one. A part gives its slot back as its service starts.
    pub fn own_buffer(&self) -> Option<Counter> {
        self.place.filter(|_| matches!(self.gate, Some(Gate::Either(..))))
    }

    pub fn waiting_place(&self, wip_limit: Option<Counter>) -> network::WaitingPlace {
        network::WaitingPlace {
            waiting: self.waiting,
            gates: self.gate.iter().cloned().chain(wip_limit.map(Gate::Has)).collect(),
            takes: self.place.into_iter().chain(wip_limit).collect(),
        }
    }

    fn limit(&mut self, place: Counter, gate: Gate) {
        (self.place, self.gate) = (Some(place), Some(gate));
    }
}

impl Room {
    pub fn build(builder: &mut Builder<'_>, node: &Node) -> Result<Self> {
        let servers = match &node.servers {
            Some(formula) => builder.count_within(formula, "servers", 1, MAX_SERVERS)?,
            None => Expression::ONE,
        };
        let size =
            node.batch.as_ref().map(|size| builder.count_within(size, "batch", 1, MAX_BATCH));
        let size = size.transpose()?;
        let parts = initial_parts(builder, node, &servers)?;
        let batch = size.clone().map(|size| Batch {
            size: builder.counter(CounterKind::Setting, size),
            more: builder.counter(CounterKind::Tokens, Expression::ZERO),
        });
        let free = builder.counter(CounterKind::Free, servers.clone());
        let mut queues = Vec::new();
        if !node.is_source {
            for (class, parts) in node.classes.iter().zip(&parts) {
                let comes =
                    node.fed.contains(class) || node.mixed().any(|name| name.text == *class);
                let kind = if comes { CounterKind::Waiting } else { CounterKind::Supply };
                let waiting = builder.counter(kind, parts.clone());
                queues.push(Queue { waiting, gate: None, place: None });
            }
        }
        let initial = parts.iter().cloned().fold(Expression::ZERO, |sum, parts| sum + parts);
        let mut room = Self {
            free,
            servers: builder.most(&servers),
            batch,
            queues,
            vacated: Vec::new(),
            initial,
        };
        let own_buffer = node.has_own_buffers();
        if let Some(cards) = &node.cards {
            if own_buffer {
                let message = format!("station {} has both cards and buffers", node.name);
                return Err(cards.place.error(message).help("keep one of them"));
            }
            let cards = builder.cards(cards, "cards")?;
            room.share(builder, node, CounterKind::Cards, cards)?;
        } else if own_buffer && node.common.buffer.is_some() {
            let message =
                format!("station {} has a shared buffer and also a class's own", node.name);
            return Err(node
                .name
                .place
                .error(message)
                .help("give each class a buffer, or none of them"));
        } else if !node.is_source {
            room.add_buffers(builder, node, &size.unwrap_or(servers), &parts)?;
        }
        Ok(room)
    }

    pub fn buffers(&self, node: &Node) -> Vec<network::Buffer> {
        let queues: Vec<(usize, &Queue)> = self.queues.iter().enumerate().collect();
        let buffer = |queues: &[(usize, &Queue)]| network::Buffer {
            queues: queues.iter().map(|(class, queue)| (*class, queue.waiting)).collect(),
            gates: queues.iter().filter_map(|(_, queue)| queue.gate.clone()).collect(),
        };
        queues.chunk_by(|_, _| !node.has_own_buffers()).map(buffer).collect()
    }

    /// `servers` is the number of parts that can be in service at once.
    fn add_buffers(
        &mut self,
        builder: &mut Builder<'_>,
        node: &Node,
        servers: &Expression,
        parts: &[Expression],
    ) -> Result<()> {
        let own_buffer = node.has_own_buffers();
        let slots = node.classes.iter().map(|class| slots(builder, node, class));
        let slots: Vec<Option<Expression>> = slots.collect::<Result<_>>()?;
        let assembles = node.assemble.len() > 1;
        let beyond = |parts: &Expression, room: &Expression| {
            (parts.clone() - room.clone()).join(Operator::Max, Expression::ZERO)
        };
        match &slots[0] {
            Some(shared) if !assembles && (!own_buffer || slots.len() == 1) => {
                self.share(builder, node, CounterKind::Space, shared.clone() + servers.clone())
            }
            Some(shared) if assembles && !own_buffer && *shared != Expression::ZERO => {
                let spare = parts
                    .iter()
                    .fold(shared.clone(), |spare, parts| spare - beyond(parts, servers));
                builder.require_room(&spare, || overfull(node))?;
                let buffer = builder.counter(CounterKind::Space, shared.clone());
                let seat = |parts: &Expression| {
                    builder.counter(CounterKind::Space, servers.clone() - parts.clone())
                };
                self.vacated = parts.iter().map(seat).collect();
                for (queue, &seat) in self.queues.iter_mut().zip(&self.vacated) {
                    queue.limit(seat, Gate::Seat { seat, seats: self.vacated.clone(), buffer });
                }
                Ok(())
            }
            _ => {
                let mut idle = servers.clone();
                for ((queue, slots), parts) in self.queues.iter_mut().zip(slots).zip(parts) {
                    let Some(slots) = slots else { continue };
                    if assembles {
                        let spare = slots + servers.clone() - parts.clone();
                        builder.require_room(&spare, || overfull(node))?;
                        let space = builder.counter(CounterKind::Space, spare);
                        queue.limit(space, Gate::Has(space));
                        self.vacated.push(space);
                    } else {
                        idle = idle - beyond(parts, &slots);
                        let space = builder.counter(CounterKind::Space, slots - parts.clone());
                        queue.limit(space, Gate::Either(space, self.free));
                    }
                }
                builder.require_room(&idle, || overfull(node))
            }
        }
    }

    /// Lets the station hold `capacity` parts of any classes, waiting or on its servers.
    fn share(
        &mut self,
        builder: &mut Builder<'_>,
        node: &Node,
        kind: CounterKind,
        capacity: Expression,
    ) -> Result<()> {
        let spare = capacity - self.initial.clone();
        builder.require_room(&spare, || overfull(node))?;
        let counter = builder.counter(kind, spare);
        self.queues.iter_mut().for_each(|queue| queue.limit(counter, Gate::Has(counter)));
        self.vacated.push(counter);
        Ok(())
    }
}

/// Returns the number of slots that `class` may wait in, or `None` if they are unlimited.
fn slots(builder: &Builder<'_>, node: &Node, class: &str) -> Result<Option<Expression>> {
    let own = node.own(class).and_then(|own| own.buffer.as_ref());
    let is_fed = node.fed.iter().any(|fed| fed == class);
    match own.or(node.common.buffer.as_ref()) {
        Some(Buffer::Slots(formula)) => builder.count(formula, "buffer").map(Some),
        None if is_fed && node.arrival.is_none() => {
            let whose = if node.has_own_buffers() {
                format!(" for class {}", quoted(class))
            } else {
                String::new()
            };
            Err((node.name.place)
                .error(format!(
                    "station {} is fed by another, so it needs a buffer{whose}",
                    node.name
                ))
                .help("add buffer = 0 for no waiting room, a number of slots, or \"unlimited\""))
        }
        Some(Buffer::Unlimited) | None => Ok(None),
    }
}

/// Returns the number of parts of each class at time 0. Checks that the parts with a `remaining`
/// time fit on the servers.
fn initial_parts(
    builder: &Builder<'_>,
    node: &Node,
    servers: &Expression,
) -> Result<Vec<Expression>> {
    let too_many = |what: &str, help: &str| {
        let message = format!("station {} has more \"remaining\" times than {what}", node.name);
        node.name.place.error(message).help(format!("list fewer, or {help}"))
    };
    let mut idle = servers.clone();
    for keys in node.all_keys() {
        let under_way = Expression::Number(keys.remaining.len() as f64);
        let parts = keys
            .initial
            .as_ref()
            .map_or(Ok(Expression::ZERO), |parts| builder.count(parts, "initial"))?;
        let help = "give an \"initial\" beside them that counts the parts in service too; where \"initial\" is by class, write class.NAME.remaining";
        let size = node.batch.as_ref().map_or(Expression::ONE, |size| size.expression.clone());
        builder
            .require_room(&(parts - under_way.clone().join(Operator::Multiply, size)), || {
                too_many("initial parts beside them", help)
            })?;
        idle = idle - under_way;
    }
    builder.require_room(&idle, || too_many("servers", "add servers"))?;
    let keys: Vec<_> = node.classes.iter().map(|class| node.initial_keys(class)).collect();
    if keys.iter().flatten().count() < node.all_keys().filter(|keys| keys.initial.is_some()).count()
    {
        let message = format!("station {} gives one class its initial parts twice", node.name);
        return Err(node.name.place.error(message).help("give \"initial\" by class alone"));
    }
    let parts = keys.into_iter().map(|keys| keys.and_then(|keys| keys.initial.as_ref()));
    let parts: Vec<Expression> = parts
        .map(|parts| parts.map_or(Expression::ZERO, |parts| parts.expression.clone()))
        .collect();
    if let Some(first) = node.assemble.first().and_then(|first| node.initial_keys(&first.text)) {
        for parts in &parts {
            let spare = parts.clone() - Expression::Number(first.remaining.len() as f64);
            builder
                .require_room(&spare, || too_many("whole sets of parts", "add initial parts"))?;
        }
    }
    Ok(parts)
}

fn overfull(node: &Node) -> Error {
    let message = format!("the initial parts of station {} do not fit", node.name);
    node.name.place.error(message).help("lower \"initial\", give the station more room, or rule such candidates out with a constraint")
}
