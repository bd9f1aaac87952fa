//! The families of distribution, and the arguments that each takes.

/// Each distribution with its arguments. Those with none named take a list of values.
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
    Empirical,
    Sequence,
    Observed,
    /// Still to be filled in.
    Blank,
}

pub(super) fn is_distribution(name: &str) -> bool {
    FORMS.iter().any(|form| form.0 == name)
}
