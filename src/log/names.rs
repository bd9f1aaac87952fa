//! The names of stations, classes and parts, however a log spells them.

use std::hash::BuildHasher;
use std::num::{NonZeroU16, NonZeroU64};

use foldhash::HashMap;
use unicode_normalization::{UnicodeNormalization, is_nfkc};

/// The number of a name in its `Names`.
#[derive(Clone, Copy, Debug, Eq, Hash, Ord, PartialEq, PartialOrd)]
pub(crate) struct NameId(NonZeroU16);

/// A part's name: the number itself if it is one, and otherwise a hash.
#[derive(Clone, Copy, Debug, Eq, Hash, Ord, PartialEq, PartialOrd)]
pub(crate) struct PartId(NonZeroU64);

/// The names of a log's stations, or of its classes. Cells have the same name if they differ only in
/// the form of their accents, in a `.0` that a spreadsheet has added, or in letter case. The scenario's
/// names come first, and keep its spelling. Once the table is full, all new names count as its last.
#[derive(Clone, Default)]
pub(crate) struct Names {
    texts: Vec<String>,
    by_cell: HashMap<Box<str>, NameId>,
    by_lower_case: HashMap<String, NameId>,
    /// How many of the names are the scenario's.
    known: usize,
    /// Whether letter case tells the other names apart, as it does in a trace.
    pub heeds_case: bool,
}

const MAX_NAMES: usize = u16::MAX as usize - 1;
const HASHED: u64 = 1 << 63;

impl NameId {
    pub fn index(self) -> usize {
        usize::from(self.0.get()) - 1
    }
}

impl PartId {
    pub fn of(cell: &str) -> Self {
        if !cell.is_ascii() && !is_nfkc(cell) {
            return Self::of(&cell.nfkc().collect::<String>());
        }
        let name = without_point(cell);
        match name.parse::<u64>() {
            Ok(number) if number < HASHED - 1 && (name == "0" || !name.starts_with(['0', '+'])) => {
                Self::numbered(number)
            }
            _ => Self::hashed(name),
        }
    }

    pub fn numbered(number: u64) -> Self {
        Self(NonZeroU64::MIN.saturating_add(number))
    }

    /// Returns the name of the next part to use this one's pallet or number.
    pub fn successor(self) -> Self {
        Self::hashed(self.0)
    }

    fn hashed(name: impl std::hash::Hash) -> Self {
        Self::numbered(foldhash::quality::FixedState::default().hash_one(name) | HASHED)
    }

    pub fn number(self) -> Option<u64> {
        Some(self.0.get() - 1).filter(|&number| number < HASHED)
    }
}

impl Names {
    pub fn new<'a>(known: impl IntoIterator<Item = &'a String>) -> Self {
        let mut names = Self::default();
        for name in known {
            if names.find(name).is_none() {
                names.add(name);
            }
        }
        Self { known: names.len(), ..names }
    }

    pub fn len(&self) -> usize {
        self.texts.len()
    }

    pub fn text(&self, id: NameId) -> &str {
        &self.texts[id.index()]
    }

    pub fn is_known(&self, id: NameId) -> bool {
        id.index() < self.known
    }

    /// Returns the name that is spelled exactly so.
    pub fn find(&self, text: &str) -> Option<NameId> {
        self.by_cell.get(text).copied().filter(|&id| self.text(id) == text)
    }

    /// Returns the name that a cell stands for, if it has been met.
    pub fn recognize(&self, cell: &str) -> Option<NameId> {
        self.by_cell.get(cell).copied().or_else(|| {
            let text = tidy(cell);
            let other_case = self.by_lower_case.get(&folded(&text)).copied();
            let other_case = other_case.filter(|&id| self.is_known(id) || !self.heeds_case);
            self.by_cell.get(&*text).copied().or(other_case)
        })
    }

    /// Returns the name that a cell stands for, and adds it if it is new.
    pub fn id(&mut self, cell: &str) -> NameId {
        if let Some(&id) = self.by_cell.get(cell) {
            return id;
        }
        let id = self.recognize(cell).unwrap_or_else(|| self.add(&tidy(cell)));
        if self.len() < MAX_NAMES {
            self.by_cell.insert(cell.into(), id);
        }
        id
    }

    /// Adds a name in exactly this spelling.
    pub fn add(&mut self, text: &str) -> NameId {
        let id = NameId(NonZeroU16::MIN.saturating_add(self.len().min(MAX_NAMES - 1) as u16));
        if self.len() < MAX_NAMES {
            self.texts.push(text.into());
            self.by_cell.insert(text.into(), id);
            self.by_lower_case.entry(folded(&tidy(text))).or_insert(id);
        }
        id
    }
}

/// Composes accents, and puts a space in place of control characters and no-break spaces.
fn tidy(cell: &str) -> String {
    let text: String = without_point(cell).nfc().collect();
    let words = text.split(|c: char| c.is_control() || c == '\u{a0}');
    Vec::from_iter(words.map(str::trim).filter(|word| !word.is_empty())).join(" ")
}

/// Drops the differences of width and of letter case. It goes through upper case, because `ß` becomes `SS` there.
fn folded(text: &str) -> String {
    text.nfkc().collect::<String>().to_uppercase().to_lowercase()
}

fn without_point(cell: &str) -> &str {
    let whole = cell.strip_suffix(".0").or(cell.strip_suffix(",0"));
    whole.filter(|whole| whole.parse::<u64>().is_ok()).unwrap_or(cell)
}
