//! Reads the `[[station]]` and `[[change]]` tables.

mod breakdown;
mod setup;
mod shifts;

pub(crate) use self::breakdown::FailureMode;
pub(crate) use self::setup::{Setup, SetupTimes};
pub(crate) use self::shifts::{Shifts, WEEK};
use super::duration::Duration;
use super::expression::{Expression, Formula};
use super::family::Family;
use super::limits::MAX_PARTS;
use super::node::{Name, Node, Table, Value};
use super::parser::Scope;
use crate::error::{Errors, Place, Result};

/// A `[[station]]` table as the user wrote it. `docs/scenarios.md` explains each key.
#[derive(Clone, Debug)]
pub(crate) struct Station {
    pub name: Name,
    /// Where its table begins.
    pub place: Place,
    /// The values for every class that does not have its own.
    pub common: Class,
    pub classes: Vec<(Name, Class)>,
    pub servers: Option<Formula>,
    pub arrival: Option<Duration>,
    pub supply: Option<Formula>,
    pub breakdown: Vec<FailureMode>,
    pub cards: Option<Formula>,
    pub mix: Option<Alternatives>,
    pub lot: Option<Formula>,
    pub schedule: Schedule,
    pub assemble: Vec<Name>,
    /// A constant duration.
    pub travel: Option<Duration>,
    /// `None` also for a constant 1.
    pub batch: Option<Formula>,
    pub setup: Option<Setup>,
    /// `None` if the station works the plant's shifts.
    pub shifts: Option<Shifts>,
    /// The crew of which each service holds one.
    pub needs: Option<Name>,
    /// The other names under which a log has its rows, such as those of its machines.
    pub logged_as: Vec<Name>,
}

/// The keys that can be given for a whole station, or for one class of part at that station.
#[derive(Clone, Debug, Default)]
pub(crate) struct Class {
    pub service: Option<Duration>,
    pub next: Option<Alternatives>,
    /// The share of parts that leave the plant after service, and where that is written.
    pub scrap: Option<(f64, Place)>,
    pub buffer: Option<Buffer>,
    pub becomes: Option<Name>,
    pub initial: Option<Formula>,
    pub remaining: Vec<Duration>,
}

/// The waiting room in front of a station, not counting its servers.
#[derive(Clone, Debug)]
pub(crate) enum Buffer {
    Slots(Formula),
    Unlimited,
}

/// The rule by which a station chooses the waiting class to serve next.
#[derive(Clone, Debug)]
pub(crate) enum Schedule {
    Fifo,
    Priority,
    Cyclic,
    SameClass,
    Random(Choice),
}

/// Names with probabilities that sum to one.
#[derive(Clone, Debug)]
pub(crate) struct Choice(pub Vec<(Name, f64)>);

/// The value of `next` or `mix`.
#[derive(Clone, Debug)]
pub(crate) enum Alternatives {
    Random(Choice),
    /// Two or more names, whose order decides among them.
    Listed(Vec<Name>),
}

/// A `[[change]]` table: new values for some of a station's keys. They take effect in each of the
/// station's streams after `after` draws.
#[derive(Clone, Debug)]
pub(crate) struct Change {
    pub after: u32,
    pub station: Name,
    pub service: Option<Duration>,
    pub next: Option<Alternatives>,
    pub mix: Option<Alternatives>,
    pub arrival: Option<Duration>,
    pub breakdown: Option<Vec<FailureMode>>,
}

impl Station {
    /// A key that cannot be read is added to `errors`, and left out.
    pub(super) fn read(node: &Node, scope: Scope<'_>, errors: &Errors) -> Result<Self> {
        const KEYS: &[&str] = &[
            "name",
            "service",
            "buffer",
            "servers",
            "next",
            "arrival",
            "initial",
            "remaining",
            "supply",
            "breakdown",
            "cards",
            "mix",
            "class",
            "schedule",
            "assemble",
            "scrap",
            "lot",
            "travel",
            "batch",
            "setup",
            "shifts",
            "needs",
            "logged_as",
        ];
        let table = node.lenient_table("this station", KEYS, errors)?;
        errors.ok(table.exclusive("cards", &["buffer"]));
        errors.ok(table.exclusive("assemble", &["schedule"]));
        let name = table.required("name")?.name()?;
        if ["exit", "lost"].contains(&name.text.as_str()) {
            let message = format!("{name} says where a part went, so it cannot name a station");
            return Err(name.place.error(message).help("choose another name"));
        }
        let formula = |key| table.read(key, errors, |node| scope.formula(node));
        let names = |key| table.read(key, errors, Node::names).unwrap_or_default();
        let mut station = Self {
            name,
            place: node.place.clone(),
            common: Class::read(&table, scope, errors),
            classes: table
                .read("class", errors, |node| classes(node, scope, errors))
                .unwrap_or_default(),
            servers: table.read("servers", errors, |node| servers(node, scope)),
            arrival: table.read("arrival", errors, |node| Duration::read(node, scope)),
            supply: table.read("supply", errors, |node| supply(node, scope)).flatten(),
            breakdown: table
                .read("breakdown", errors, |node| FailureMode::read_all(node, scope))
                .unwrap_or_default(),
            cards: formula("cards"),
            mix: table.read("mix", errors, Alternatives::read),
            lot: formula("lot"),
            schedule: table.read("schedule", errors, Schedule::read).unwrap_or(Schedule::Fifo),
            assemble: names("assemble"),
            setup: table.read("setup", errors, |node| Setup::read(node, scope)),
            shifts: table.read("shifts", errors, Shifts::read),
            needs: table.read("needs", errors, needs),
            logged_as: names("logged_as"),
            travel: table.read("travel", errors, |node| travel(node, scope)),
            batch: formula("batch").filter(|size| size.expression != Expression::ONE),
        };
        if let Some(Value::Table(entries)) = table.get("initial").map(|node| &node.value) {
            for entry in entries {
                station.set_initial(entry.key.clone().checked()?, scope.formula(entry)?)?;
            }
        }
        Ok(station)
    }

    /// Gives `class` its entry from the station's `initial = { class = parts }`.
    fn set_initial(&mut self, class: Name, parts: Formula) -> Result<()> {
        match self.classes.iter_mut().find(|(name, _)| name.text == class.text) {
            None => self.classes.push((class, Class { initial: Some(parts), ..Class::default() })),
            Some((_, own)) if own.initial.is_none() => own.initial = Some(parts),
            Some(_) => {
                let message = format!("class {class} has its initial parts twice");
                return Err(class.place.error(message).help("keep one of them"));
            }
        }
        Ok(())
    }

    /// Returns the keys that are given for `class` in particular at this station.
    pub fn own(&self, class: &str) -> Option<&Class> {
        self.classes.iter().find(|(name, _)| name.text == class).map(|(_, own)| own)
    }

    /// Returns the names in its `classes`, its `mix`, its `assemble` and each `becomes`.
    pub fn class_names(&self) -> impl Iterator<Item = &Name> {
        let own = self.classes.iter().map(|(name, _)| name);
        let later = self.all_keys().filter_map(|keys| keys.becomes.as_ref());
        own.chain(self.mix.iter().flat_map(Alternatives::names)).chain(&self.assemble).chain(later)
    }

    /// Returns the durations of its services, its arrivals, its breakdowns and its travel.
    pub fn durations(&self) -> impl Iterator<Item = &Duration> {
        let services = self.all_keys().filter_map(|keys| keys.service.as_ref());
        let breakdowns = self.breakdown.iter().flat_map(FailureMode::durations);
        services.chain(&self.arrival).chain(breakdowns).chain(&self.travel)
    }

    pub fn has_own_buffers(&self) -> bool {
        self.classes.iter().any(|(_, own)| own.buffer.is_some())
    }

    /// Returns the common keys, then each class's own keys.
    pub fn all_keys(&self) -> impl Iterator<Item = &Class> {
        std::iter::once(&self.common).chain(self.classes.iter().map(|(_, own)| own))
    }
}

/// Whether a value is one of the usual words for no limit, and not a variable's name.
fn is_unlimited(node: &Node, scope: Scope<'_>) -> bool {
    let word = node.written();
    is_word_for_unlimited(word) && scope.variables.iter().all(|name| name.text != word)
}

pub(crate) fn is_word_for_unlimited(word: &str) -> bool {
    const WORDS: [&str; 7] =
        ["unlimited", "inf", "infinite", "infinity", "∞", "unbegrenzt", "unendlich"];
    WORDS.iter().any(|known| known.eq_ignore_ascii_case(word))
}

fn servers(node: &Node, scope: Scope<'_>) -> Result<Formula> {
    if is_unlimited(node, scope) {
        return Err(node.place.error("a station cannot have unlimited \"servers\"").help(
            "for a delay that any number of parts can share, write travel = THE_TIME and \
             service = 0; or give a number of servers, up to 256",
        ));
    }
    scope.formula(node)
}

fn supply(node: &Node, scope: Scope<'_>) -> Result<Option<Formula>> {
    node.refuse_grouping_point()?;
    (!is_unlimited(node, scope)).then(|| scope.formula(node)).transpose()
}

fn needs(node: &Node) -> Result<Name> {
    match node.value {
        Value::List(_) | Value::Table(_) => Err(node.expected(
            "the name of one crew, of which a service holds one",
            "needs = \"operators\"",
        )),
        _ => node.name(),
    }
}

fn travel(node: &Node, scope: Scope<'_>) -> Result<Duration> {
    let travel = Duration::read(node, scope)?;
    if travel.family != Family::Constant {
        let error = travel.place.error("\"travel\" is one time, since a belt has one speed");
        return Err(
            error.help("for a trip whose time varies, add a station with several \"servers\"")
        );
    }
    Ok(travel)
}

fn classes(node: &Node, scope: Scope<'_>, errors: &Errors) -> Result<Vec<(Name, Class)>> {
    const KEYS: [&str; 7] =
        ["service", "next", "scrap", "buffer", "becomes", "initial", "remaining"];
    let read = |node: &Node| {
        let what = format!("class {}", node.key);
        let table = node.lenient_table(&what, &KEYS, errors)?;
        let initial = table.optional("initial", |node| scope.formula(node))?;
        Ok((node.key.clone().checked()?, Class { initial, ..Class::read(&table, scope, errors) }))
    };
    Errors::all(node.entries()?.iter().map(read))
}

impl Class {
    fn read(table: &Table<'_>, scope: Scope<'_>, errors: &Errors) -> Self {
        let buffer = |node| match is_unlimited(node, scope) {
            true => Ok(Buffer::Unlimited),
            false => scope.formula(node).map(Buffer::Slots),
        };
        // `initial = { class = parts }` is skipped here. `Station::read` gives it to the classes.
        let initial = table.get("initial").filter(|node| !matches!(node.value, Value::Table(_)));
        Self {
            service: table.read("service", errors, |node| Duration::read(node, scope)),
            next: table.read("next", errors, Alternatives::read),
            scrap: table.read("scrap", errors, |node| Ok((probability(node)?, node.place.clone()))),
            buffer: table.read("buffer", errors, buffer),
            becomes: table.read("becomes", errors, Node::name),
            initial: initial.and_then(|node| errors.ok(scope.formula(node))),
            remaining: errors
                .or_default(table.each("remaining", |node| Duration::read(node, scope))),
        }
    }
}

impl Schedule {
    fn read(node: &Node) -> Result<Self> {
        Ok(match node.value {
            Value::Table(_) => Self::Random(Choice::read(node)?),
            _ => [Self::Fifo, Self::Priority, Self::Cyclic, Self::SameClass]
                [node.one_of(&["fifo", "priority", "cyclic", "same-class"])?]
            .clone(),
        })
    }
}

impl Alternatives {
    pub fn names(&self) -> impl Iterator<Item = &Name> {
        let (choice, listed) = match self {
            Self::Random(choice) => (Some(choice), &[][..]),
            Self::Listed(names) => (None, &names[..]),
        };
        choice.into_iter().flat_map(Choice::names).chain(listed)
    }

    fn read(node: &Node) -> Result<Self> {
        if !matches!(node.value, Value::List(_)) {
            return Choice::read(node).map(Self::Random);
        }
        match &node.each(Node::name)?[..] {
            [] => Err(node.expected("one or more names", "[\"a\", \"b\"]")),
            [only] => Ok(Self::Random(Choice::only(&only.text, &only.place))),
            names => Ok(Self::Listed(names.to_vec())),
        }
    }
}

impl Choice {
    /// Returns a choice with a single option.
    pub fn only(text: &str, place: &Place) -> Self {
        Self(vec![(Name { text: text.into(), place: place.clone() }, 1.0)])
    }

    pub fn names(&self) -> impl Iterator<Item = &Name> {
        self.0.iter().map(|(name, _)| name)
    }

    pub(super) fn read(node: &Node) -> Result<Self> {
        let entries = match &node.value {
            Value::Table(entries) => entries,
            Value::Text(_) | Value::Integer(_) => return Ok(Self(vec![(node.name()?, 1.0)])),
            _ => {
                return Err(
                    node.expected("a name, or names with probabilities", "{ a = 0.9, b = 0.1 }")
                );
            }
        };
        let option = |entry: &Node| Ok((entry.key.clone().checked()?, probability(entry)?));
        let options: Vec<(Name, f64)> = entries.iter().map(option).collect::<Result<_>>()?;
        check_probabilities(node, options.iter().map(|(_, p)| *p))?;
        Ok(Self(options))
    }
}

pub(super) fn probability(node: &Node) -> Result<f64> {
    let value = Scope::CONSTANTS.value(node).filter(|p| (0.0..=1.0).contains(p));
    value.ok_or_else(|| node.expected("a probability from 0 to 1, with no variable", "0.25"))
}

/// Refuses probabilities whose sum is not within 1e-6 of 1.
pub(super) fn check_probabilities(node: &Node, all: impl Iterator<Item = f64>) -> Result<()> {
    let sum = all.fold(0.0, |sum, p| sum + p);
    if (sum - 1.0).abs() > 1.000_001e-6 {
        let sum = (sum * 1e9).round() / 1e9;
        let message = format!("the probabilities of {} sum to {sum}, not 1", node.key);
        return Err(node.place.error(message).help("make them sum to 1; a third can be \"1/3\""));
    }
    Ok(())
}

impl Change {
    pub(super) fn read(node: &Node, scope: Scope<'_>) -> Result<Self> {
        const KEYS: [&str; 7] =
            ["after", "station", "service", "next", "mix", "arrival", "breakdown"];
        let table = node.table("this change", &KEYS)?;
        let duration = |node| Duration::read(node, scope);
        table.optional("after", Node::refuse_grouping_point)?;
        Ok(Self {
            after: table.required("after")?.whole(0, MAX_PARTS.into())? as u32,
            station: table.required("station")?.name()?,
            service: table.optional("service", duration)?,
            next: table.optional("next", Alternatives::read)?,
            mix: table.optional("mix", Alternatives::read)?,
            arrival: table.optional("arrival", duration)?,
            breakdown: table.optional("breakdown", |node| FailureMode::read_all(node, scope))?,
        })
    }
}

/// Reads the shifts of a whole plant.
pub(super) fn read_shifts(node: &Node) -> Result<Shifts> {
    Shifts::read(node)
}
