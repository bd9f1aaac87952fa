//! What the title of a column says about its contents.
//!
//! A title is *exact* if it is one of the usual ones, with at most a plain ending, as in `part_id`. It
//! is *loose* if it is a known stem among the words that systems add, as in `Actual_Start_DTTM`.

use super::words::{is_among, plain, split};

/// The role of a column. The variants are in the order of `TITLES`, which they index.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Role {
    Station,
    Part,
    Class,
    Arrive,
    Start,
    Finish,
    Leave,
    Next,
    Time,
    Event,
    Date,
    FinishDate,
    Duration,
}

pub(super) const ROLES: usize = 13;

/// For each role, its exact titles and its further stems, as `plain` gives them. The first is the
/// role's name. If a log has two of them, the earlier one is preferred.
const TITLES: [(Role, &str, &str); ROLES] = [
    (
        Role::Station,
        "station machine workstation workcenter workcentre equipment activity conceptname resource \
         orgresource operation task step",
        "eqp equip asset tool device process op wc cell location maschine anlage arbeitsplatz \
         arbeitsstation arbeitsgang vorgang aktivitat poste equipement activite maquina estacion \
         puesto equipo operacion actividad",
    ),
    (
        Role::Part,
        "part case caseconceptname serial item job workpiece order lot id",
        "sn unit barcode vin wafer tagid rfid workorder wo pallet carrier teil bauteil werkstuck \
         serien seriennummer auftrag los fall piece serie numerodeserie pieza lote orden",
    ),
    (
        Role::Class,
        "class parttype producttype product family",
        "sku variant model recipe article produkt artikel variante teiletyp sorte produit famille \
         producto modelo",
    ),
    (Role::Arrive, "arrive arrival arrived enabled", "ankunft arrivee llegada"),
    (
        Role::Start,
        "start started begin",
        "in entry enter load trackin movein checkin scanin from beginn anfang von eingang eintritt \
         debut entree inicio comienzo desde entrada",
    ),
    (
        Role::Finish,
        "finish finished end ended complete completed completion stop",
        "done out exit unload trackout moveout checkout scanout to until ende fertig bis ausgang \
         austritt fin sortie final hasta salida",
    ),
    (Role::Leave, "leave left departure", "depart departed abgang"),
    (Role::Next, "next nextstation", ""),
    (
        Role::Time,
        "time timestamp ts datetime eventtime timetimestamp",
        "dttm t scan scanned logged recorded created changed zeit zeitstempel zeitpunkt uhrzeit \
         horodatage heure dateheure temps hora fechahora tiempo marcadetiempo",
    ),
    (
        Role::Event,
        "event lifecycle lifecycletransition eventtype transition tag status action type",
        "state machinestate machinestatus mode eventtyp ereignis zustand evenement etat evento estado",
    ),
    (Role::Date, "date day startdate", "datum jour fecha"),
    (Role::FinishDate, "finishdate enddate completedate", "enddatum"),
    (
        Role::Duration,
        "duration",
        "dur cycle ct processing process proc service elapsed run dauer taktzeit zykluszeit \
         bearbeitungszeit duree tempsdecycle duracion",
    ),
];

const NAME_ENDINGS: [&str; 5] = ["", "name", "id", "no", "number"];
const TIME_ENDINGS: [&str; 5] = ["", "time", "timestamp", "datetime", "at"];

/// What may stand before or after the stem of a loose title.
const AROUND_NAMES: &str =
    "name id no number num nr nummer code key ref bezeichnung nom numero de nombre";
const AROUND_TIMES: &str = "actual act real ist time timestamp datetime date dttm dt ts tm at utc \
                            local epoch unix event op operation process processing cycle job work \
                            zeit zeitpunkt zeitstempel datum uhrzeit heure hora fecha de";

const UNITS: [(&str, f64); 5] = [
    ("ms msec millis millisecond milliseconds", 0.001),
    ("s sec secs second seconds sek sekunde sekunden secondes segundos", 1.0),
    ("min mins minute minutes minuten minutos", 60.0),
    ("h hr hrs hour hours std stunde stunden heures horas", 3_600.0),
    ("d day days tage jours dias", 86_400.0),
];

/// How well a title fits a role. Lower is better.
#[derive(Clone, Copy, Eq, Ord, PartialEq, PartialOrd)]
pub(super) struct Rank {
    pub is_loose: bool,
    stem: usize,
    /// The position of an exact title's ending, or the number of letters round a loose one's stem.
    rest: usize,
}

impl Rank {
    /// Whether the title is just the role's name.
    pub fn is_best(self) -> bool {
        self == Self { is_loose: false, stem: 0, rest: 0 }
    }
}

impl Role {
    pub fn all() -> impl Iterator<Item = Self> {
        TITLES.iter().map(|(role, ..)| *role)
    }

    pub fn name(self) -> &'static str {
        TITLES[self as usize].1.split(' ').next().unwrap_or_default()
    }

    /// Whether its cells are moments.
    pub fn is_time(self) -> bool {
        matches!(self, Self::Arrive | Self::Start | Self::Finish | Self::Leave | Self::Time)
    }

    /// Returns how well a title fits, or `None` if it does not.
    pub fn rank(self, title: &Title) -> Option<Rank> {
        let (_, exact, further) = TITLES[self as usize];
        let (endings, around) = match self {
            Self::Station | Self::Part | Self::Class => (&NAME_ENDINGS[..], AROUND_NAMES),
            Self::Arrive | Self::Start | Self::Finish | Self::Leave => {
                (&TIME_ENDINGS[..], AROUND_TIMES)
            }
            Self::Time | Self::Duration => (&NAME_ENDINGS[..2], AROUND_TIMES),
            _ => (&NAME_ENDINGS[..2], "name code"),
        };
        let exactly = exact.split(' ').enumerate().find_map(|(stem, text)| {
            let ending = title.whole.strip_prefix(text)?;
            let rest = endings.iter().position(|known| *known == ending)?;
            Some(Rank { is_loose: false, stem, rest })
        });
        exactly.or_else(|| {
            let bare = title.bare.as_ref()?;
            // XES puts the attributes of a case behind this prefix.
            let bare = bare.strip_prefix("case").filter(|_| self == Self::Class).unwrap_or(bare);
            let mut stems = exact.split(' ').chain(further.split_terminator(' ')).enumerate();
            stems.find_map(|(stem, text)| {
                let is_filler = |rest: &str| consists_of(rest, around);
                let is_at = |at: usize| {
                    bare[at..]
                        .strip_prefix(text)
                        .is_some_and(|rest| is_filler(&bare[..at]) && is_filler(rest))
                };
                (0..bare.len()).any(is_at).then(|| Rank {
                    is_loose: true,
                    stem,
                    rest: bare.len() - text.len(),
                })
            })
        })
    }
}

/// A title in the forms in which it is compared.
pub(super) struct Title {
    whole: String,
    /// The same with no unit, unless it cannot be a loose title.
    bare: Option<String>,
}

impl Title {
    pub fn new(text: &str) -> Self {
        let could_be_loose =
            |bare: &String| bare.len() < 60 && bare.bytes().all(|it| it.is_ascii_lowercase());
        Self {
            whole: plain(text.split(['(', '[']).next().unwrap_or_default()),
            bare: Some(plain(without_unit(text))).filter(could_be_loose),
        }
    }
}

/// Whether `text` is some of the `words`, run together.
fn consists_of(text: &str, words: &str) -> bool {
    let mut can_end = vec![false; text.len() + 1];
    can_end[0] = true;
    for at in 0..text.len() {
        for word in words.split(' ') {
            if can_end[at] && text.as_bytes()[at..].starts_with(word.as_bytes()) {
                can_end[at + word.len()] = true;
            }
        }
    }
    can_end[text.len()]
}

/// Returns the length in seconds of the unit that a title names, as in `start (ms)` or `start_time_h`.
pub(super) fn unit(title: &str) -> Option<f64> {
    let rest = &title[without_unit(title).len()..];
    let word =
        plain(&rest[split(rest).into_iter().find(|word| plain(&rest[word.clone()]) != "in")?]);
    seconds_in(&word)
}

/// Returns the length of the unit that a word names, as `plain` gives it.
pub(crate) fn seconds_in(word: &str) -> Option<f64> {
    UNITS.iter().find(|(names, _)| is_among(word, names)).map(|(_, seconds)| *seconds)
}

/// Cuts off whatever is in brackets, or a last word that is a unit.
fn without_unit(title: &str) -> &str {
    if let Some(bracket) = title.find(['(', '[']) {
        return &title[..bracket];
    }
    let is_unit = |word: &str| seconds_in(&plain(word)).is_some();
    match &split(title)[..] {
        [_, .., last] if is_unit(&title[last.clone()]) => &title[..last.start],
        _ => title,
    }
}

/// Splits a title such as `mill start` into a station and the role of a time. The station stands first,
/// or else last.
pub(super) fn station_and_role(title: &str, is_station_first: bool) -> Option<(&str, Role)> {
    let title = without_unit(title);
    let words = split(title);
    let mut cuts = Vec::from_iter(words.windows(2).map(|pair| (pair[0].end, pair[1].start)));
    if !is_station_first {
        cuts.reverse();
    }
    let roles = [Role::Start, Role::Finish, Role::Arrive, Role::Leave, Role::Duration];
    let with_role = |roles: &[Role]| {
        cuts.iter().find_map(|&(end, start)| {
            let (left, right) = (title[..end].trim(), title[start..].trim());
            let (station, rest) = if is_station_first { (left, right) } else { (right, left) };
            let rest = Title::new(rest);
            Some((station, *roles.iter().find(|role| role.rank(&rest).is_some())?))
        })
    };
    with_role(&roles).or_else(|| with_role(&[Role::Time]))
}
