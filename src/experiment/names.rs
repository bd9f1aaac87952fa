//! Parses the values of options from text, in the same way for the command and for Python.

use super::selection::Procedure;
use crate::engine::Backend;
use crate::error::{Error, Result, quoted};
use crate::file::sheet::has_grouping_point;
use crate::scenario::expression::Metric;

/// An option that is one of a few words.
pub trait Named: Copy + Send + Sync + 'static {
    /// Each word, and what it stands for.
    const NAMES: &[(&str, Self)];

    /// Returns the value that `word` stands for. `setting` names the option in any error.
    fn from_name(setting: &str, word: &str) -> Result<Self> {
        let found = Self::NAMES.iter().find(|(name, _)| *name == word);
        found.map(|(_, value)| *value).ok_or_else(|| {
            let names = Vec::from_iter(Self::NAMES.iter().map(|(name, _)| quoted(name)));
            Error::setting(setting, quoted(word)).help(format!("use one of: {}", names.join(", ")))
        })
    }
}

macro_rules! by_own_names {
    ($type:ident: $($variant:ident),*) => {
        impl Named for $type {
            const NAMES: &[(&str, Self)] = &[$((Self::$variant.name(), Self::$variant)),*];
        }
    };
}

by_own_names!(Backend: Auto, Gpu, Simd, Scalar);
by_own_names!(Metric: Throughput, CycleTime, Wip, LeadTime, Loss, Marked);
by_own_names!(Procedure: Guaranteed, Ordinal, Search);

/// Parses a whole number, which may also be written as `1_000_000` or `1e6`, but not as `10.000`.
pub(crate) fn whole_number(text: &str) -> Option<u64> {
    let text = Some(text).filter(|text| !has_grouping_point(text))?.replace('_', "");
    let is_exact = |number: &f64| number.fract() == 0.0 && (0.0..9e15).contains(number);
    text.parse().ok().or_else(|| text.parse().ok().filter(is_exact).map(|number| number as u64))
}
