//! What the title of a column says about its contents.
//!
//! A title has a role only if every word of it is known for that role. So "Setup time" is no cycle time,
//! and "Buffer (m)" no number of slots.

use super::units::{Phrase, Unit};
use crate::log::words::is_among;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Role {
    Name,
    Cycle,
    Rate,
    /// The standard deviation of the cycle time, and the same over the mean.
    Sd,
    Cv,
    Shortest,
    Longest,
    Machines,
    Buffer,
    Availability,
    Downtime,
    Mtbf,
    Mttr,
    Scrap,
    Yield,
    Travel,
    Batch,
}

/// Whether a buffer or a belt lies before the station of its row, or after it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Side {
    Before,
    After,
}

const CYCLE: &str = "ct cycle cycletime zykluszeit zyklus bearbeitungszeit prozesszeit stuckzeit \
                     stueckzeit processing machining service taktzeit takt time zeit duration dauer";
const BEFORE: &str = "before upstream input inbound incoming infeed front previous prev from vor \
                      davor vorher eingang eingangspuffer vorpuffer von vom avant amont antes";
const AFTER: &str = "after downstream output outbound outgoing outfeed out behind next following nach \
                     danach dahinter hinter nachher nachsten naechsten ausgang ausgangspuffer nachpuffer \
                     apres aval despues";
/// What may stand in any title.
const FILLERS: &str = "mean avg average actual current today now of the in this machine station mittlere \
                       mittel mittelwert durchschnittliche ist aktuell heute der des dem maschine de";

/// For each role, the words of which its title needs one, and the further words that it may have. The
/// first role that fits is taken. Of two columns for the name or the cycle time, the earlier word wins.
const ROLES: [(Role, &str, &[&str]); 17] = [
    (Role::Cv, "cv cov coefficient variationskoeffizient", &[CYCLE, "variation process"]),
    (
        Role::Sd,
        "sd stdev stddev stdabw stabw standardabweichung deviation dev abw abweichung sigma spread \
         streuung schwankung variation variability plusminus",
        &[CYCLE, "standard std process"],
    ),
    (Role::Shortest, "min minimum shortest fastest", &[CYCLE]),
    (Role::Longest, "max maximum longest slowest", &[CYCLE]),
    (Role::Mtbf, "mtbf mttf failure failures ausfallabstand", &["time between to"]),
    (
        Role::Mttr,
        "mttr repair reparaturzeit reparaturdauer stordauer stoerdauer ausfalldauer",
        &["time to duration"],
    ),
    (
        Role::Availability,
        "availability avail uptime verfugbarkeit verfuegbarkeit verf disponibilite disponibilidad",
        &["technical technische techn tech"],
    ),
    (Role::Downtime, "downtime ausfallquote", &["unplanned stop failure breakdown"]),
    (
        Role::Scrap,
        "scrap reject rejects ausschuss ausschussquote ausschussrate ausschussanteil rebut",
        &["rate share quote anteil"],
    ),
    (Role::Yield, "yield fpy ausbeute gutquote", &["first pass"]),
    (
        Role::Buffer,
        "buffer buffers queue slots puffer pufferplatze pufferplaetze puffergrosse puffergroesse \
         pufferkapazitat eingangspuffer vorpuffer ausgangspuffer nachpuffer tampon pulmon",
        &[
            BEFORE,
            AFTER,
            "to zur zum op operation process ag arbeitsgang size capacity max maximum limit places spaces \
             number qty quantity platze plaetze kapazitat grosse anzahl",
        ],
    ),
    (
        Role::Travel,
        "travel transport transfer transit conveyor conveying belt transportzeit transportdauer \
         transferzeit forderzeit foerderzeit fahrzeit wegzeit",
        &[BEFORE, AFTER, "to zur zum op operation ag time zeit"],
    ),
    (
        Role::Batch,
        "batch batchsize cavities charge chargengrosse chargengroesse",
        &["size qty quantity"],
    ),
    (
        Role::Rate,
        "rate speed throughput output capacity leistung ausbringung durchsatz kapazitat \
         geschwindigkeit taktrate cadence",
        &["production nominal rated gross"],
    ),
    (Role::Cycle, CYCLE, &["process operation standard std nominal"]),
    (
        Role::Machines,
        "machines servers parallel stations count qty quantity maschinen maschinenanzahl maschinenzahl anzahl \
         parallele anlagen stationen",
        &["number no num nr identical"],
    ),
    (
        Role::Name,
        "station stationsname name machine maschine workstation arbeitsplatz anlage operation \
         arbeitsgang process prozess equipment bezeichnung poste maquina estacion center centre step \
         description beschreibung op no nr number id pos",
        &["work"],
    ),
];

#[derive(Clone, Debug)]
pub(super) struct Title {
    pub role: Role,
    pub unit: Unit,
    pub side: Option<Side>,
    pub is_per_part: bool,
    /// Whether it names the cycle time, as "CT max" does and "Max" does not.
    pub names_cycle: bool,
    pub is_mean: bool,
    /// Whether it may well mean something else, as "Qty" may.
    pub is_vague: bool,
    /// Lower is better.
    pub rank: usize,
}

impl Title {
    pub fn is_takt(&self) -> bool {
        self.rank == usize::MAX
    }

    pub fn of(text: &str) -> Option<Self> {
        let Phrase { mut words, mut unit, is_per_part } =
            Phrase::of(Some(text).filter(|text| text.len() < 200)?);
        if words.is_empty() && matches!(unit, Unit::Rate(_)) {
            words.push("rate".into());
        }
        // The most that a belt or a queue can hold is its buffer.
        if words.iter().any(|word| is_among(word, "max maximum limit capacity"))
            && unit == Unit::None
        {
            let stores = words.iter_mut().filter(|word| is_among(word, "wip conveyor belt"));
            stores.for_each(|word| *word = "buffer".into());
        }
        let has = |list: &str| words.iter().any(|word| is_among(word, list));
        let fits = |(_, needed, further): &&(Role, &str, &[&str])| {
            let lists = || further.iter().chain([needed, &FILLERS]);
            has(needed) && words.iter().all(|word| lists().any(|list| is_among(word, list)))
        };
        let &(mut role, needed, _) = ROLES.iter().find(fits)?;
        match (role, unit) {
            (Role::Availability, Unit::Time(_)) if has("uptime") => role = Role::Mtbf,
            (Role::Downtime, Unit::Time(_)) if has("stop failure breakdown") => role = Role::Mttr,
            (Role::Rate, Unit::Share(1e6)) => unit = Unit::Rate(60.0),
            (Role::Rate, Unit::None) if !has("rate speed") => return None,
            _ => {}
        }
        let side = match (has(BEFORE), has(AFTER)) {
            (true, true) => return None,
            (true, false) => Some(Side::Before),
            (false, is_after) => is_after.then_some(Side::After),
        };
        // A takt may be the pace that the customer asks for, so any other cycle time comes first.
        let rank =
            if has("takt taktzeit") { usize::MAX } else { needed.split(' ').position(has)? };
        let is_mean = has("mean avg average mittlere mittel mittelwert durchschnittliche");
        let is_vague = role == Role::Machines
            && words.iter().all(|it| is_among(it, "qty quantity count anzahl"));
        let title = Self {
            role,
            unit,
            side,
            is_per_part,
            names_cycle: has(CYCLE),
            is_mean,
            is_vague,
            rank,
        };
        (unit == Unit::None || role.takes(unit)).then_some(title)
    }
}

impl Role {
    /// Whether its figures can be in this unit.
    pub fn takes(self, unit: Unit) -> bool {
        match self {
            Self::Cycle | Self::Rate => matches!(unit, Unit::Time(_) | Unit::Rate(_)),
            Self::Sd => matches!(unit, Unit::Time(_) | Unit::Share(_)),
            Self::Shortest | Self::Longest | Self::Mtbf | Self::Mttr | Self::Travel => {
                matches!(unit, Unit::Time(_))
            }
            Self::Cv | Self::Availability | Self::Downtime | Self::Scrap | Self::Yield => {
                matches!(unit, Unit::Share(_))
            }
            Self::Name | Self::Machines | Self::Buffer | Self::Batch => unit == Unit::None,
        }
    }

    pub fn noun(self) -> &'static str {
        match self {
            Self::Name => "name",
            Self::Cycle => "cycle time",
            Self::Rate => "rate",
            Self::Sd => "standard deviation",
            Self::Cv => "coefficient of variation",
            Self::Shortest => "shortest cycle",
            Self::Longest => "longest cycle",
            Self::Machines => "number of machines",
            Self::Buffer => "buffer",
            Self::Availability => "availability",
            Self::Downtime => "share of downtime",
            Self::Mtbf => "MTBF",
            Self::Mttr => "MTTR",
            Self::Scrap => "share of scrap",
            Self::Yield => "yield",
            Self::Travel => "travel time",
            Self::Batch => "batch size",
        }
    }
}
