//! Says in the plant's words how one candidate differs from another: which slots to move, and where.

use crate::error::grouped;
use crate::scenario::expression::{Expression, Formula};
use crate::scenario::station::Buffer;
use crate::scenario::{Plant, Scenario};

/// The most stations that are named on each side of a move, and the most clauses in a sentence.
const NAMED: usize = 4;

/// What a setting is an amount of.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Kind {
    Slots,
    Cards,
    Machines,
    Crew,
    /// A size or a time, which is set and not moved.
    Other,
}

impl Kind {
    /// Returns the noun for one of them, and the word that joins it to a place.
    fn words(self) -> (&'static str, &'static str) {
        match self {
            Self::Slots => ("slot", "before "),
            Self::Cards => ("card", ""),
            Self::Machines => ("machine", ""),
            Self::Crew => ("worker", "the crew "),
            Self::Other => ("", ""),
        }
    }

    pub fn plural(self) -> String {
        format!("{}s", self.words().0)
    }

    fn count(self, amount: f64) -> String {
        if amount == 1.0 {
            format!("1 {}", self.words().0)
        } else {
            format!("{amount} {}", self.plural())
        }
    }
}

/// Something on the shop floor that depends on the variables.
pub(crate) struct Setting {
    pub kind: Kind,
    /// The station or the crew in quotes or, for [`Kind::Other`], all the words for it.
    pub place: String,
    pub amount: Expression,
}

impl Setting {
    /// Returns the words that go before its place, as `slots before` does.
    fn lead(&self) -> &'static str {
        match self.kind {
            Kind::Slots => "slots before",
            Kind::Cards => "cards at",
            Kind::Machines => "machines at",
            Kind::Crew => "the crew",
            Kind::Other => "",
        }
    }

    fn title(&self) -> String {
        format!("{} {}", self.lead(), self.place).trim_start().into()
    }
}

/// All the settings of a scenario, in the order of the plant.
pub(crate) struct Settings(pub Vec<Setting>);

impl Settings {
    pub fn of(scenario: &Scenario) -> Self {
        let mut all = Vec::new();
        let mut add = |kind, place: String, formula: Option<&Formula>| {
            let is_variable = |it: &&Formula| !Expression::variables([&it.expression]).is_empty();
            let amount = formula.filter(is_variable).map(|formula| formula.expression.clone());
            all.extend(amount.map(|amount| Setting { kind, place, amount }));
        };
        if let Plant::Stations(plant) = &scenario.plant {
            for station in &plant.list {
                let name = format!("\"{}\"", station.name.text);
                let own = station.classes.iter();
                let own = own.map(|(class, keys)| (format!("{name} for {}", class.text), keys));
                for (place, keys) in [(name.clone(), &station.common)].into_iter().chain(own) {
                    if let Some(Buffer::Slots(slots)) = &keys.buffer {
                        add(Kind::Slots, place, Some(slots));
                    }
                }
                add(Kind::Cards, name.clone(), station.cards.as_ref());
                add(Kind::Machines, name.clone(), station.servers.as_ref());
                add(Kind::Other, format!("the batch at {name}"), station.batch.as_ref());
                add(Kind::Other, format!("the lot at {name}"), station.lot.as_ref());
            }
            for (crew, size) in &plant.crews {
                add(Kind::Crew, format!("\"{}\"", crew.text), Some(size));
            }
            add(Kind::Other, "the limit on work in process".into(), plant.wip_limit.as_ref());
        }
        let placed = Expression::variables(all.iter().map(|setting| &setting.amount));
        for (index, variable) in scenario.variables.iter().enumerate() {
            if !placed.contains(&index) {
                let (place, amount) = (variable.name.text.clone(), Expression::Variable(index));
                all.push(Setting { kind: Kind::Other, place, amount });
            }
        }
        Self(all)
    }

    fn is_one_kind(&self) -> bool {
        self.0.windows(2).all(|pair| pair[0].kind == pair[1].kind)
    }

    /// Returns a table with a header, and a column for each of the named candidates. It has a row for each
    /// setting in which they differ or, for one candidate, for every setting.
    pub fn table(&self, columns: &[(String, Vec<f64>)]) -> Vec<Vec<String>> {
        let corner = self.0.first().filter(|_| self.is_one_kind()).map(Setting::lead);
        let names = columns.iter().map(|(name, _)| name.clone());
        let header = [corner.unwrap_or_default().into()].into_iter().chain(names).collect();
        let points = Vec::from_iter(columns.iter().map(|(_, values)| &values[..]));
        let row = |setting: &Setting| {
            let title = corner.map_or_else(|| setting.title(), |_| setting.place.clone());
            let amounts = points.iter().map(|values| setting.amount.value(values).to_string());
            [title].into_iter().chain(amounts).collect()
        };
        let shown: Vec<_> = if points.len() == 1 {
            self.0.iter().collect()
        } else {
            self.varied(&points).collect()
        };
        [header].into_iter().chain(shown.into_iter().map(row)).collect()
    }

    /// Returns those settings in which some of the candidates differ.
    fn varied<'a>(&'a self, candidates: &'a [&[f64]]) -> impl Iterator<Item = &'a Setting> {
        self.0.iter().filter(|Setting { amount, .. }| {
            candidates.iter().any(|values| amount.value(values) != amount.value(candidates[0]))
        })
    }

    /// Says what to do to get from one candidate, or from nothing, to another. An example is `move 2 slots
    /// from before "saw" to before "mill"`. Returns `None` if there is nothing to do.
    pub fn instruction(&self, from: Option<&[f64]>, to: &[f64]) -> Option<String> {
        let mut clauses = Vec::new();
        for kind in [Kind::Slots, Kind::Cards, Kind::Machines, Kind::Crew] {
            let changes = self.0.iter().filter(|setting| setting.kind == kind).map(|setting| {
                let old = from.map_or(0.0, |from| setting.amount.value(from));
                (&setting.place[..], setting.amount.value(to) - old)
            });
            clauses.extend(transfer(kind, &Vec::from_iter(changes), from.is_some()));
        }
        for Setting { place, amount, .. } in self.0.iter().filter(|it| it.kind == Kind::Other) {
            let new = amount.value(to);
            clauses.extend(match from.map(|from| amount.value(from)) {
                None => Some(format!("set {place} to {new}")),
                Some(old) => (old != new).then(|| format!("change {place} from {old} to {new}")),
            });
        }
        if clauses.len() > NAMED + 1 {
            let more = clauses.drain(NAMED..).count();
            clauses.push(format!("make {more} more changes"));
        }
        (!clauses.is_empty()).then(|| clauses.join("; "))
    }

    /// Lists the differences from one candidate to another in short, as in `+1 mill, -1 saw`.
    pub fn differences(&self, from: &[f64], to: &[f64]) -> String {
        let is_one_kind = self.is_one_kind();
        let each = |setting: &Setting| match setting.kind {
            Kind::Other => format!("{} = {}", setting.place, setting.amount.value(to)),
            _ => {
                let change = setting.amount.value(to) - setting.amount.value(from);
                let name = if is_one_kind { setting.place.clone() } else { setting.title() };
                format!("{change:+} {name}")
            }
        };
        Vec::from_iter(self.varied(&[from, to]).map(each)).join(", ")
    }
}

/// Puts the `changes` in one kind of thing into words. Each is a place, and what it gains.
fn transfer(kind: Kind, changes: &[(&str, f64)], has_today: bool) -> Option<String> {
    let [(added, gaining), (removed, losing)] = [1.0, -1.0].map(|sign| {
        let side = Vec::from_iter(changes.iter().copied().filter(|change| sign * change.1 > 0.0));
        (sign * side.iter().map(|change| change.1).sum::<f64>(), places(kind, side, has_today))
    });
    let [more, fewer] = [added, removed].map(|amount| kind.count(amount));
    let [onto, at] = if kind == Kind::Slots { ["", ""] } else { ["to ", "at "] };
    Some(match (added > 0.0, removed > 0.0) {
        (false, false) => return None,
        _ if !has_today => format!("put {more} {at}{gaining}"),
        (true, false) => format!("add {more} {onto}{gaining}"),
        (false, true) => format!("remove {fewer} from {losing}"),
        _ if added == removed => format!("move {more} from {losing} to {gaining}"),
        _ => format!("add {more} {onto}{gaining}, and remove {fewer} from {losing}"),
    })
}

/// Names the places with the greatest changes. If there are several, each comes with its amount.
fn places(kind: Kind, mut changes: Vec<(&str, f64)>, is_signed: bool) -> String {
    changes.sort_by(|a, b| b.1.abs().total_cmp(&a.1.abs()));
    let name = |&(place, amount): &(&str, f64)| match changes.len() {
        1 => place.into(),
        _ if is_signed => format!("{place} ({amount:+})"),
        _ => format!("{place} ({amount})"),
    };
    let mut names = Vec::from_iter(changes.iter().map(name));
    if names.len() > NAMED + 1 {
        let others = names.drain(NAMED..).count() as u64;
        names.push(format!("{} others", grouped(others)));
    }
    let last = names.pop().unwrap_or_default();
    let list = if names.is_empty() { last } else { format!("{} and {last}", names.join(", ")) };
    format!("{}{list}", kind.words().1)
}
