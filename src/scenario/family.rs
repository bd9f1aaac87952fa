//! The families of distribution, and the arguments that each takes.

/// Each way to write a distribution: its name, its family and the names of its arguments. A form
/// with no named arguments takes a list of values.
pub(super) const FORMS: [(&str, Family, &[&str]); 11] = [
    ("exponential", Family::Exponential, &["mean"]),
    ("exponential", Family::ExponentialByRate, &["rate"]),
    ("uniform", Family::Uniform, &["min", "max"]),
    ("erlang", Family::Erlang, &["stages", "mean"]),
    ("gamma", Family::Gamma, &["mean", "sd"]),
    ("lognormal", Family::Lognormal, &["mean", "sd"]),
    ("normal", Family::Normal, &["mean", "sd"]),
    ("triangular", Family::Triangular, &["min", "mode", "max"]),
    ("weibull", Family::Weibull, &["shape", "scale"]),
    ("empirical", Family::Empirical, &[]),
    ("sequence", Family::Sequence, &[]),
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
    /// Draws at random from the listed values.
    Empirical,
    /// Takes the listed values in order, once each.
    Sequence,
    /// Comes from a log.
    Observed,
    /// The placeholder `?`, which the user has still to fill in.
    Blank,
}

pub(super) fn is_distribution(name: &str) -> bool {
    FORMS.iter().any(|form| form.0 == name)
}
