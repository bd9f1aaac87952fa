//! Defines `Obstacle`: why the max-plus recursion cannot take a job, in the scenario's own keys.

use super::network::Network;
use crate::error::quoted;

/// What keeps a job, or some of its candidates, on a slower kernel. A number is a station's index.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Obstacle {
    /// Parts reach the station from several places, itself included.
    Merge(usize),
    /// Flows that were split meet again at the station.
    Rejoins(usize),
    Schedule(usize),
    FirstFree(usize),
    Crew(usize),
    ServersWithClasses(usize),
    ServersWithRoutes(usize),
    ClassBuffers(usize),
    SharedAssemblyBuffer(usize),
    /// Arrivals that find the station full are lost.
    Loss(usize),
    Supply(usize),
    /// A service is under way at time 0 that would have had to wait for room or a card.
    UnderWay(usize),
    /// The station's uptimes or repairs run out at different services in different candidates.
    BrokenOff(usize),
    /// The station's outages are listed, and so end the record at a moment and not at a draw.
    ListedOutages(usize),
    /// The station takes no time, and nothing holds it back.
    Unbounded(usize),
    /// A source makes batches, and the parts inside are measured.
    BatchSource(usize),
    /// Exits are measured, and can happen in the same tick as a blocked part is counted.
    CountsUpstream,
    /// A net or an automaton that is not a strongly connected event graph.
    Net,
    /// A net's job that measures more than its firings, or whose input is finite.
    NetJob,
    /// The paths begin or resume in a state that the recursion does not hold.
    State,
    /// A candidate deadlocks, or has too few cards or pallets for its parallel servers.
    TooFewTokens,
    TooMuchRoom,
    /// The candidates need too many separate recursions.
    TooManyGroups,
}

impl Obstacle {
    /// Returns a clause that names the key which is the cause.
    pub fn describe(self, network: &Network) -> String {
        let name = |station: usize| quoted(&network.stations[station].name);
        match self {
            Self::Merge(at) => format!("more than one \"next\" or \"arrival\" feeds {}", name(at)),
            Self::Rejoins(at) => format!("flows that a \"next\" splits meet again at {}", name(at)),
            Self::Schedule(at) => format!("the \"schedule\" of {} lets parts overtake", name(at)),
            Self::FirstFree(at) => format!("the \"next\" of {} is a list", name(at)),
            Self::Crew(at) => format!("{} \"needs\" a crew", name(at)),
            Self::ServersWithClasses(at) => {
                format!("the \"servers\" of {} let its classes overtake", name(at))
            }
            Self::ServersWithRoutes(at) => {
                format!("{} has several \"servers\" and \"scrap\" or a choice in \"next\"", name(at))
            }
            Self::ClassBuffers(at) => format!("{} has a \"buffer\" for each class", name(at)),
            Self::SharedAssemblyBuffer(at) => {
                format!("the classes that {} assembles share one \"buffer\"", name(at))
            }
            Self::Loss(at) => format!("an \"arrival\" is lost when {} has no room", name(at)),
            Self::Supply(at) => {
                format!("the \"supply\" or \"initial\" parts of {} run out", name(at))
            }
            Self::UnderWay(at) => {
                format!("{} has \"remaining\" times, and also waits for room to start", name(at))
            }
            Self::BrokenOff(at) => {
                format!("the \"breakdown\" of {} is a sequence, and its times vary", name(at))
            }
            Self::ListedOutages(at) => format!("the calendar \"breakdown\" of {} is a sequence", name(at)),
            Self::Unbounded(at) => {
                format!("{} takes no time, and feeds an unlimited \"buffer\"", name(at))
            }
            Self::BatchSource(at) => format!("the source {} has a \"batch\", and wip or lead_time is measured", name(at)),
            Self::CountsUpstream => {
                "\"count\" names a station before the exit, and lead_time or loss is measured"
                    .into()
            }
            Self::Net => "the net is not a strongly connected event graph".into(),
            Self::NetJob => {
                "the net's input is finite, or wip, lead_time or marked is measured".into()
            }
            Self::State => "the paths continue from an earlier state".into(),
            Self::TooFewTokens => {
                "a loop has too few tokens, \"cards\", \"initial\" parts or free places".into()
            }
            Self::TooMuchRoom => "the \"buffer\" and \"batch\" sizes, cards or tokens are too many".into(),
            Self::TooManyGroups => {
                "the candidates differ in too many ways in \"servers\", \"batch\", \"lot\" or \"initial\"".into()
            }
        }
    }
}
