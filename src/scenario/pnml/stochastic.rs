//! The `StochasticPetriNet` properties that ProM and PM4Py put on a transition.
//!
//! Both tools write the same tags, but mean different things by some of the numbers:
//!
//! | `distributionType` | ProM | PM4Py |
//! |---|---|---|
//! | `EXPONENTIAL` | mean | rate |
//! | `UNIFORM` | min; max | min; width |
//! | `LOGNORMAL` | μ; σ, of the logarithm | σ; shift; e^μ |
//! | `GAMMA` | shape; scale | shape; shift; scale |
//!
//! These meanings come from `TimedTransition.initDistribution` in ProM's StochasticPetriNets
//! package, and from `objects/random_variables` in PM4Py 2.7. The features that identify each tool
//! come from its PNML exporter.

use libm::{exp, expm1, sqrt};
use roxmltree::Node;

use super::xml::number;

/// The keys that only ProM writes.
const PROM_KEYS: [&str; 3] = ["timeUnit", "executionPolicy", "trainingData"];
/// Every transition from PM4Py has these keys in this order, besides any parameters.
const PM4PY_KEYS: [&str; 4] = ["distributionType", "priority", "invisible", "weight"];

/// A program that writes these properties.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Tool {
    Prom,
    Pm4py,
}

/// The properties below an XML element, which is a transition or the whole net.
pub(super) struct Properties<'a, 'i>(pub Node<'a, 'i>);

/// A duration from the file, in a scenario's syntax.
#[derive(PartialEq)]
pub(super) struct Reading {
    pub time: String,
    /// Whether the file's distribution is shifted, so that `time` matches only its mean and sd.
    pub is_approximate: bool,
}

impl Tool {
    /// Returns the tool that wrote a net's distributions, or `None` if the evidence is missing or
    /// contradictory.
    pub fn of(net: Node<'_, '_>) -> Option<Self> {
        let transitions = net.descendants().filter(|node| node.has_tag_name("transition"));
        let all: Vec<Properties<'_, '_>> =
            transitions.map(Properties).filter(|it| it.kind().is_some()).collect();
        let some_have = |count: usize| {
            all.iter().any(|it| {
                matches!(it.kind(), Some("LOGNORMAL" | "GAMMA")) && it.parameters().len() == count
            })
        };
        let has_frame = |net_type: &str, page: &str| {
            net.attribute("type").is_some_and(|it| it.ends_with(net_type))
                && net
                    .children()
                    .any(|it| it.has_tag_name("page") && it.attribute("id") == Some(page))
        };
        let is_old_prom = |node: Node<'_, '_>| {
            node.attribute("tool") == Some("StochasticPetriNet")
                && node.attribute("version") == Some("0.1")
        };
        let shows_prom = some_have(2)
            || Properties(net).keys().any(|key| PROM_KEYS.contains(&key))
            || net.descendants().any(is_old_prom)
            || has_frame("/ptnet", "p1");
        // PM4Py copies the numbers of a file that it has imported, whichever tool wrote them.
        let was_imported = net.attribute("id").is_some_and(|id| id.starts_with("imported_"));
        let has_pm4py_keys = |it: &Properties<'_, '_>| {
            it.keys().filter(|key| *key != "distributionParameters").eq(PM4PY_KEYS)
        };
        let looks_like_pm4py =
            has_frame("/pnmlcoremodel", "n0") && all.iter().all(has_pm4py_keys) && !was_imported;
        match (shows_prom, some_have(3)) {
            (true, true) => None,
            (true, false) => Some(Self::Prom),
            (false, shows_pm4py) => (shows_pm4py || looks_like_pm4py).then_some(Self::Pm4py),
        }
    }
}

impl<'a> Properties<'a, '_> {
    pub fn get(&self, key: &str) -> Option<&'a str> {
        Some(self.0.descendants().find(|node| node.attribute("key") == Some(key))?.text()?.trim())
    }

    pub fn kind(&self) -> Option<&'a str> {
        self.get("distributionType")
    }

    fn keys(&self) -> impl Iterator<Item = &'a str> {
        self.0.descendants().filter_map(|node| node.attribute("key"))
    }

    /// Returns the distribution's parameters, or an empty list if any of them is not a number.
    fn parameters(&self) -> Vec<f64> {
        let texts = self.get("distributionParameters").unwrap_or_default().split_terminator(';');
        texts.map(|text| number(Some(text))).collect::<Option<_>>().unwrap_or_default()
    }

    /// Returns the duration on the assumption that `tool` wrote it, or `None` if a scenario cannot
    /// express it.
    pub fn reading(&self, tool: Tool) -> Option<Reading> {
        let time = match (self.kind()?, &self.parameters()[..], tool) {
            ("DETERMINISTIC", [time], _) => format!("{time:?}"),
            ("EXPONENTIAL", [mean], Tool::Prom) => format!("exponential(mean = {mean:?})"),
            ("EXPONENTIAL", [rate], Tool::Pm4py) => format!("exponential(rate = {rate:?})"),
            ("NORMAL", [mean, sd], _) => format!("normal(mean = {mean:?}, sd = {sd:?})"),
            ("UNIFORM", &[min, max], Tool::Prom) => uniform(min, max)?,
            ("UNIFORM", &[min, width], Tool::Pm4py) => uniform(min, min + width)?,
            ("LOGNORMAL", &[mu, sigma], _) => return lognormal(sigma, 0.0, exp(mu)),
            ("LOGNORMAL", &[sigma, shift, median], _) => return lognormal(sigma, shift, median),
            ("GAMMA", &[shape, scale], _) => return gamma(shape, 0.0, scale),
            ("GAMMA", &[shape, shift, scale], _) => return gamma(shape, shift, scale),
            _ => return None,
        };
        Some(Reading { time, is_approximate: false })
    }
}

fn uniform(min: f64, max: f64) -> Option<String> {
    (min <= max && max.is_finite()).then(|| format!("uniform(min = {min:?}, max = {max:?})"))
}

fn lognormal(sigma: f64, shift: f64, median: f64) -> Option<Reading> {
    let mean = median * exp(sigma * sigma / 2.0);
    by_moments("lognormal", shift, mean, mean * sqrt(expm1(sigma * sigma)))
}

fn gamma(shape: f64, shift: f64, scale: f64) -> Option<Reading> {
    by_moments("gamma", shift, shape * scale, sqrt(shape) * scale)
}

/// Writes a distribution by its mean and sd. A scenario's distributions have no shift, so the shift
/// is added to the mean.
fn by_moments(family: &str, shift: f64, unshifted_mean: f64, sd: f64) -> Option<Reading> {
    let mean = shift + unshifted_mean;
    let is_valid = mean > 0.0 && sd >= 0.0 && (mean + sd).is_finite();
    let time = format!("{family}(mean = {mean:?}, sd = {sd:?})");
    is_valid.then_some(Reading { time, is_approximate: shift != 0.0 })
}
