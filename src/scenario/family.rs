//! The families of distribution, and the arguments that each takes.

use super::dimension::Quantity;

/// One way to write a distribution.
pub(super) struct Form {
    pub name: &'static str,
    pub family: Family,
    /// The names of its arguments. A form with none takes a list of times.
    pub keys: &'static [&'static str],
    /// Whether the arguments may be given in order, without their names. That is allowed only where
    /// books and other programs agree on what they mean.
    pub is_positional: bool,
}

impl Form {
    const fn named(name: &'static str, family: Family, keys: &'static [&'static str]) -> Self {
        Self { name, family, keys, is_positional: false }
    }

    const fn positional(name: &'static str, family: Family, keys: &'static [&'static str]) -> Self {
        Self { name, family, keys, is_positional: true }
    }
}

pub(super) const FORMS: &[Form] = &[
    Form::named("exponential", Family::Exponential, &["mean"]),
    Form::named("exponential", Family::ExponentialByRate, &["rate"]),
    Form::positional("uniform", Family::Uniform, &["min", "max"]),
    Form::named("erlang", Family::Erlang, &["stages", "mean"]),
    Form::named("gamma", Family::Gamma, &["mean", "sd"]),
    Form::named("lognormal", Family::Lognormal, &["mean", "sd"]),
    Form::positional("normal", Family::Normal, &["mean", "sd"]),
    Form::positional("triangular", Family::Triangular, &["min", "mode", "max"]),
    Form::named("weibull", Family::Weibull, &["shape", "scale"]),
    Form::named("geometric", Family::Geometric, &["mean"]),
    Form::positional("empirical", Family::Empirical, &[]),
    Form::positional("sequence", Family::Sequence, &[]),
];

/// The names that Arena uses, with its order of arguments.
const ARENA_FORMS: &[Form] = &[
    Form::positional("EXPO", Family::Exponential, &["mean"]),
    Form::positional("UNIF", Family::Uniform, &["min", "max"]),
    Form::positional("LOGN", Family::Lognormal, &["mean", "sd"]),
    Form::positional("NORM", Family::Normal, &["mean", "sd"]),
    Form::positional("TRIA", Family::Triangular, &["min", "mode", "max"]),
];

/// The kind of a duration, which says how its arguments are interpreted.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Family {
    Constant,
    Exponential,
    ExponentialByRate,
    Uniform,
    Erlang,
    Gamma,
    Lognormal,
    Normal,
    Triangular,
    Weibull,
    /// Takes the values 1, 2, 3 and so on, in the scenario's unit of time.
    Geometric,
    /// Draws at random from the listed values.
    Empirical,
    /// Takes the listed values in order, once each.
    Sequence,
    /// Comes from a log.
    Observed,
    /// The placeholder `?`, which the user has still to fill in.
    Blank,
}

/// Returns the forms that have this name, in any letter case.
pub(super) fn forms_named(name: &str) -> Vec<&'static Form> {
    FORMS.iter().chain(ARENA_FORMS).filter(|form| form.name.eq_ignore_ascii_case(name)).collect()
}

pub(super) fn is_distribution(name: &str) -> bool {
    !forms_named(name).is_empty()
}

/// Returns what the argument with this name measures.
pub(super) fn quantity_of(key: &str) -> Quantity {
    match key {
        "stages" | "shape" => Quantity::Number,
        "rate" => Quantity::Rate,
        _ => Quantity::Time,
    }
}
