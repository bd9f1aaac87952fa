//! TOML values that keep their place in the file, so that every error can point at its cause.

use std::sync::Arc;

use toml::Spanned;
use toml::de::{DeTable, DeValue};

use super::limits::{RUN_KEYS, TOP_KEYS};
use super::syntax;
use crate::error::{Error, Errors, Place, Result, Source, quoted};
use crate::file::sheet::has_grouping_point;

/// A name as the user wrote it, with its place in the file.
#[derive(Clone, Debug)]
pub(crate) struct Name {
    pub text: String,
    pub place: Place,
}

impl std::fmt::Display for Name {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&quoted(&self.text))
    }
}

/// A TOML value with its key. Each item of a list has the list's key.
pub(super) struct Node {
    pub key: Name,
    pub value: Value,
    pub place: Place,
}

/// The contents of a `Node`.
pub(super) enum Value {
    Text(String),
    Integer(i128),
    Float(f64),
    List(Vec<Node>),
    /// Entries in the order of the file.
    Table(Vec<Node>),
    /// A value that no key accepts: a boolean, a date, or a number that is too large or not finite.
    Other,
}

impl Node {
    pub fn parse(source: &Arc<Source>) -> Result<Self> {
        let table = DeTable::parse(&source.text).map_err(|first| syntax::errors(source, first))?;
        let key = Name { text: "the scenario".into(), place: source.place(0..0) };
        Ok(Self::from_toml(key, &Spanned::new(0..0, DeValue::Table(table.into_inner()))))
    }

    fn from_toml(key: Name, toml: &Spanned<DeValue<'_>>) -> Self {
        let source = &key.place.source;
        let value = match toml.get_ref() {
            DeValue::String(text) => Value::Text(text.to_string()),
            DeValue::Integer(n) => {
                i128::from_str_radix(n.as_str(), n.radix()).map_or(Value::Other, Value::Integer)
            }
            DeValue::Float(x) => match x.as_str().parse::<f64>() {
                Ok(x) if x.is_finite() => Value::Float(x),
                _ => Value::Other,
            },
            DeValue::Array(items) => {
                Value::List(items.iter().map(|item| Self::from_toml(key.clone(), item)).collect())
            }
            DeValue::Table(table) => {
                let entries = table.iter().map(|(key, value)| {
                    let place = source.place(key.span());
                    Self::from_toml(Name { text: key.get_ref().to_string(), place }, value)
                });
                let mut entries: Vec<Node> = entries.collect();
                entries.sort_by_key(|entry| entry.key.place.span.start);
                Value::Table(entries)
            }
            DeValue::Boolean(_) | DeValue::Datetime(_) => Value::Other,
        };
        Self { place: source.place(toml.span()), key, value }
    }

    /// Returns the error that this value must be `what`, with an `example` of a valid value.
    pub fn expected(&self, what: &str, example: &str) -> Error {
        self.place
            .error(format!("{} must be {what}", self.key))
            .help(format!("for example: {example}"))
    }

    pub fn text(&self) -> Result<&str> {
        match &self.value {
            Value::Text(text) => Ok(text),
            _ => Err(self.expected("text in quotes", &format!("{} = \"...\"", self.key.text))),
        }
    }

    pub fn name(&self) -> Result<Name> {
        let text = match &self.value {
            Value::Integer(number) => number.to_string(),
            _ => self.text()?.into(),
        };
        Name { text, place: self.place.clone() }.checked()
    }

    /// Reads a list of names, and refuses one that is repeated.
    pub fn names(&self) -> Result<Vec<Name>> {
        let names = self.each(Self::name)?;
        distinct(&names, &format!("in {}, the name", self.key))?;
        Ok(names)
    }

    /// Returns the index of this value in `words`, and refuses any other value.
    pub fn one_of(&self, words: &[&str]) -> Result<usize> {
        let text = self.text()?;
        words.iter().position(|word| *word == text).ok_or_else(|| {
            self.place
                .error(format!("{} cannot be {}", self.key, quoted(text)))
                .suggest(text, words)
        })
    }

    pub fn number(&self) -> Result<f64> {
        match self.value {
            Value::Integer(number) => Ok(number as f64),
            Value::Float(number) => Ok(number),
            _ => Err(self.expected("a finite number, without quotes", "2.5")),
        }
    }

    /// Returns the value as it stands in the file, without quotes or spaces round it.
    pub fn written(&self) -> &str {
        let text = self.place.source.text.get(self.place.span.clone()).unwrap_or_default();
        text.trim_matches(['"', '\'', ' '])
    }

    /// Refuses a number of parts such as `10.000`, which TOML reads as ten.
    pub fn refuse_grouping_point(&self) -> Result<()> {
        match has_grouping_point(self.written()) {
            true => {
                let (text, whole) = (self.written(), self.written().split('.').next());
                let (small, large) = (whole.unwrap_or_default(), text.replace('.', ""));
                let message = format!("does the point in {text} mark decimals, or thousands?");
                Err(self
                    .place
                    .error(message)
                    .help(format!("write {large} or {small}, with no point")))
            }
            false => Ok(()),
        }
    }

    /// Applies `read` to each item of this list.
    pub fn each<T>(&self, read: impl FnMut(&Node) -> Result<T>) -> Result<Vec<T>> {
        match &self.value {
            Value::List(items) => Errors::all(items.iter().map(read)),
            Value::Table(_) => Err(self.expected("a list", &format!("[[{}]]", self.key.text))),
            _ => Err(self.expected("a list", &format!("{} = [...]", self.key.text))),
        }
    }

    /// The entries of a table whose keys are the user's own names.
    pub fn entries(&self) -> Result<&[Node]> {
        match &self.value {
            Value::Table(entries) => Ok(entries),
            _ => Err(self.expected("a table", &format!("{} = {{ key = value }}", self.key.text))),
        }
    }

    /// Returns this value as a table that may hold only `keys`. Messages call the table `what`.
    pub fn table<'a>(&'a self, what: &'a str, keys: &[&str]) -> Result<Table<'a>> {
        let errors = Errors::default();
        let table = self.lenient_table(what, keys, &errors)?;
        errors.finish(table)
    }

    /// Does as `table` does, but adds each unknown key to `errors` and goes on.
    pub fn lenient_table<'a>(
        &'a self,
        what: &'a str,
        keys: &[&str],
        errors: &Errors,
    ) -> Result<Table<'a>> {
        let entries = self.entries()?;
        let unknown = entries.iter().filter(|entry| !keys.contains(&entry.key.text.as_str()));
        errors.ok(Errors::all(unknown.map(|Node { key, .. }| -> Result<()> {
            let error = key.place.error(format!("unknown key {key} in {what}"));
            Err(match home_of(&key.text) {
                Some(help) => error.help(help),
                None => error.suggest(&key.text, keys),
            })
        })));
        Ok(Table { what, entries, place: &self.place })
    }
}

/// Says where a key belongs, if it has only one place in a scenario.
pub(super) fn home_of(key: &str) -> Option<&'static str> {
    match key {
        _ if TOP_KEYS.contains(&key) => {
            Some("move it to the top of the file, above the first [table]")
        }
        _ if RUN_KEYS.contains(&key) => Some("move it below a line that says [run]"),
        "service" | "buffer" | "servers" | "next" => {
            Some("move it below a line that says [[station]]")
        }
        _ => None,
    }
}

impl Name {
    /// Refuses a name that would change if it were written to a CSV file and read back.
    pub(super) fn checked(self) -> Result<Self> {
        let text = &self.text;
        if text.is_empty() || text.trim() != text || text.contains(char::is_control) {
            return Err(self
                .place
                .error(format!("{self} cannot be a name"))
                .help("use visible text on one line, with no space at either end"));
        }
        Ok(self)
    }
}

/// Refuses a name that is given twice.
pub(super) fn distinct<'a>(names: impl IntoIterator<Item = &'a Name>, what: &str) -> Result<()> {
    let mut seen = std::collections::HashSet::new();
    match names.into_iter().find(|name| !seen.insert(&name.text)) {
        Some(name) => Err(name
            .place
            .error(format!("{what} {name} is given twice"))
            .help("rename or remove one of them")),
        None => Ok(()),
    }
}

/// A TOML table whose keys have been checked.
pub(super) struct Table<'a> {
    what: &'a str,
    entries: &'a [Node],
    place: &'a Place,
}

impl<'a> Table<'a> {
    pub fn get(&self, key: &str) -> Option<&'a Node> {
        self.entries.iter().find(|entry| entry.key.text == key)
    }

    pub fn optional<T>(
        &self,
        key: &str,
        read: impl FnOnce(&'a Node) -> Result<T>,
    ) -> Result<Option<T>> {
        self.get(key).map(read).transpose()
    }

    /// Does as `optional` does, but adds any error to `errors` and then returns `None`.
    pub fn read<T>(
        &self,
        key: &str,
        errors: &Errors,
        read: impl FnOnce(&'a Node) -> Result<T>,
    ) -> Option<T> {
        errors.ok(read(self.get(key).filter(|_| !errors.is_full())?))
    }

    /// Applies `read` to each item of the list under `key`. An absent key is an empty list.
    pub fn each<T>(&self, key: &str, read: impl FnMut(&Node) -> Result<T>) -> Result<Vec<T>> {
        Ok(self.optional(key, |node| node.each(read))?.unwrap_or_default())
    }

    pub fn required(&self, key: &str) -> Result<&'a Node> {
        self.get(key).ok_or_else(|| {
            self.place
                .error(format!("{} has no \"{key}\"", self.what))
                .help(format!("add {key} = ..."))
        })
    }

    /// Refuses `first` together with any of `others`.
    pub fn exclusive(&self, first: &str, others: &[&str]) -> Result<()> {
        match (self.get(first), others.iter().find_map(|key| self.get(key))) {
            (Some(_), Some(Node { key, .. })) => Err(key
                .place
                .error(format!("{} has both \"{first}\" and {key}", self.what))
                .help("keep one of them")),
            _ => Ok(()),
        }
    }
}
