//! The timing that editors add to a transition. PNML itself has none.

use roxmltree::Node;

use super::xml::{File, child, label};
use crate::error::{Result, quoted};

pub(super) enum Timing {
    Unknown,
    Immediate {
        priority: Option<f64>,
        weight: Option<f64>,
    },
    /// As a scenario writes it.
    Timed(String),
}

impl Timing {
    pub fn of(transition: Node<'_, '_>, file: &File) -> Result<Self> {
        let timing = Self::of_pipe(transition, truth(transition, "timed", file)?)
            .or_else(|| Self::of_prom(transition))
            .or_else(|| Self::of_tina(transition));
        match (timing, truth(transition, "infiniteServer", file)?) {
            (Some(Self::Timed(_)), Some(true)) => {
                let name = quoted(
                    label(transition, "name").or(transition.attribute("id")).unwrap_or_default(),
                );
                let message =
                    format!("{name} is an infinite-server transition, which cannot be imported");
                Err(file
                    .error(transition, message)
                    .help("make it a single server, or give each server a transition"))
            }
            (timing, _) => Ok(timing.unwrap_or(Self::Unknown)),
        }
    }

    /// `<timed>` and `<rate>`, which is the weight of an immediate transition.
    fn of_pipe(transition: Node<'_, '_>, is_timed: Option<bool>) -> Option<Self> {
        let rate = number(label(transition, "rate")).filter(|&rate| rate > 0.0);
        match is_timed {
            Some(false) => Some(Self::Immediate {
                priority: number(label(transition, "priority")),
                weight: rate,
            }),
            _ => Some(Self::Timed(format!("exponential(rate = {:?})", rate?))),
        }
    }

    /// The properties of ProM's and PM4Py's stochastic nets.
    fn of_prom(transition: Node<'_, '_>) -> Option<Self> {
        let property =
            |key| transition.descendants().find(|node| node.attribute("key") == Some(key))?.text();
        let arguments = property("distributionParameters").unwrap_or_default().split(';');
        let arguments: Vec<f64> = arguments.map_while(|text| number(Some(text))).collect();
        Some(Self::Timed(match (property("distributionType")?.trim(), &arguments[..]) {
            ("IMMEDIATE", _) => {
                return Some(Self::Immediate {
                    priority: number(property("priority")),
                    weight: number(property("weight")),
                });
            }
            ("DETERMINISTIC", [time]) => format!("{time:?}"),
            ("EXPONENTIAL", [rate]) => format!("exponential(rate = {rate:?})"),
            ("NORMAL", [mean, sd]) => format!("normal(mean = {mean:?}, sd = {sd:?})"),
            _ => return None,
        }))
    }

    /// Tina's `<delay>`: an interval within which it fires, taken as uniform.
    fn of_tina(transition: Node<'_, '_>) -> Option<Self> {
        let bounds =
            child(child(transition, "delay")?, "interval")?.children().filter(Node::is_element);
        match bounds.map(|bound| number(bound.text())).collect::<Option<Vec<_>>>()?[..] {
            [0.0, 0.0] => Some(Self::Immediate { priority: None, weight: None }),
            [min, max] => Some(Self::Timed(format!("uniform(min = {min:?}, max = {max:?})"))),
            _ => None,
        }
    }

    /// Its lines in a scenario.
    pub fn keys(&self) -> String {
        match self {
            Self::Unknown => "time = \"?\"  # FILL IN, or remove to make it immediate\n".into(),
            Self::Timed(time) => format!("time = \"{time}\"\n"),
            Self::Immediate { priority, weight } => {
                let priority = format!("priority = {}\n", priority.unwrap_or(1.0).round());
                priority + &weight.map_or(String::new(), |weight| format!("weight = {weight:?}\n"))
            }
        }
    }
}

fn truth(transition: Node<'_, '_>, tag: &str, file: &File) -> Result<Option<bool>> {
    let read = |text: &str| {
        text.to_lowercase().parse().map_err(|_| {
            let message = format!("<{tag}> cannot be {}", quoted(text));
            file.error(transition, message).help("write true or false")
        })
    };
    label(transition, tag).map(read).transpose()
}

fn number(text: Option<&str>) -> Option<f64> {
    text?.trim().parse().ok().filter(|number: &f64| number.is_finite())
}
