//! The timing that editors add to a transition. PNML itself has none.

use roxmltree::Node;

use super::stochastic::{Properties, Reading, Tool};
use super::xml::{File, child, label, number};
use crate::error::{Result, quoted};

/// When a transition fires, as far as the file shows.
pub(super) enum Timing {
    /// The file gives no time that can be imported.
    Unknown,
    Immediate {
        priority: Option<f64>,
        weight: Option<f64>,
    },
    /// A duration in a scenario's syntax.
    Timed(String),
    /// A duration that matches only the mean and sd of the file's distribution.
    Approximate(String),
    /// The duration if ProM wrote the file, and the duration if PM4Py did. The file does not show
    /// which is right.
    Ambiguous([String; 2]),
}

impl Timing {
    /// Reads a transition's timing. `tool` is the tool that wrote the net's distributions, if
    /// known.
    pub fn of(transition: Node<'_, '_>, tool: Option<Tool>, file: &File) -> Result<Self> {
        let timing = Self::of_pipe(transition, truth(transition, "timed", file)?)
            .or_else(|| Self::of_stochastic(&Properties(transition), tool))
            .or_else(|| Self::of_tina(transition));
        match (timing, truth(transition, "infiniteServer", file)?) {
            (Some(timing), Some(true)) if timing.takes_time() => {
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

    /// Reads PIPE's `<timed>` and `<rate>`. For an immediate transition, the rate is its weight.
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

    fn of_stochastic(properties: &Properties<'_, '_>, tool: Option<Tool>) -> Option<Self> {
        if properties.kind()? == "IMMEDIATE" {
            return Some(Self::Immediate {
                priority: number(properties.get("priority")),
                weight: number(properties.get("weight")),
            });
        }
        let Reading { time, is_approximate } = match tool {
            Some(tool) => properties.reading(tool)?,
            None => match [Tool::Prom, Tool::Pm4py].map(|tool| properties.reading(tool)) {
                [Some(prom), Some(pm4py)] if prom != pm4py => {
                    return Some(Self::Ambiguous([prom.time, pm4py.time]));
                }
                [prom, pm4py] => prom.or(pm4py)?,
            },
        };
        Some(if is_approximate { Self::Approximate(time) } else { Self::Timed(time) })
    }

    pub fn takes_time(&self) -> bool {
        matches!(self, Self::Timed(_) | Self::Approximate(_) | Self::Ambiguous(_))
    }

    /// Reads Tina's `<delay>`, the interval within which the transition fires. The delay is taken
    /// to be uniform on that interval.
    fn of_tina(transition: Node<'_, '_>) -> Option<Self> {
        let bounds =
            child(child(transition, "delay")?, "interval")?.children().filter(Node::is_element);
        match bounds.map(|bound| number(bound.text())).collect::<Option<Vec<_>>>()?[..] {
            [0.0, 0.0] => Some(Self::Immediate { priority: None, weight: None }),
            [min, max] => Some(Self::Timed(format!("uniform(min = {min:?}, max = {max:?})"))),
            _ => None,
        }
    }

    /// Returns the lines that give this timing in a `[[transition]]` table.
    pub fn keys(&self) -> String {
        match self {
            Self::Unknown => "time = \"?\"  # FILL IN, or remove to make it immediate\n".into(),
            Self::Timed(time) => format!("time = \"{time}\"\n"),
            Self::Approximate(time) => {
                format!("time = \"{time}\"  # The file's has this mean and sd, but is shifted\n")
            }
            Self::Ambiguous([prom, pm4py]) => format!(
                "time = \"?\"  # FILL IN \"{prom}\" if ProM wrote it, or \"{pm4py}\" if PM4Py did\n"
            ),
            Self::Immediate { priority, weight } => {
                let priority = format!("priority = {}\n", priority.unwrap_or(1.0).round());
                priority + &weight.map_or(String::new(), |weight| format!("weight = {weight:?}\n"))
            }
        }
    }
}

/// Reads a label that is `true` or `false`.
fn truth(transition: Node<'_, '_>, tag: &str, file: &File) -> Result<Option<bool>> {
    let read = |text: &str| {
        text.to_lowercase().parse().map_err(|_| {
            let message = format!("<{tag}> cannot be {}", quoted(text));
            file.error(transition, message).help("write true or false")
        })
    };
    label(transition, tag).map(read).transpose()
}
