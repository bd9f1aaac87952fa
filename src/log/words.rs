//! The words in which logs name events and machine states, in English, German, French and Spanish.

use unicode_normalization::UnicodeNormalization;

use crate::error::{Error, Result, quoted};

/// What a row with one time says has happened to its part.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Event {
    Start,
    Finish,
    /// These stand for the start and the finish, unless the log has those too.
    Enter,
    Exit,
    /// A step that says nothing about the work, such as being scheduled.
    Other,
}

/// What a machine is doing.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum State {
    Running,
    Blocked,
    Starved,
    Down,
    Setup,
    Off,
}

/// The first word of each is the one that `--events` takes.
const EVENTS: [(Event, &str); 5] = [
    (
        Event::Start,
        "start s started starts begin begun b running inprogress beginn anfang gestartet debut \
         demarrage commence inicio comienzo iniciado",
    ),
    (
        Event::Finish,
        "finish f e finished end ended complete completed stop done c ende fertig beendet \
         abgeschlossen stopp fin termine fini terminado finalizado completado",
    ),
    (
        Event::Enter,
        "in entry enter entered load loaded trackin movein checkin scanin arrive arrival ein rein \
         eingang eintritt einlauf einfahrt beladen laden anmeldung entree chargement arrivee \
         entrada carga llegada",
    ),
    (
        Event::Exit,
        "out exit exited unload unloaded trackout moveout checkout scanout leave left depart \
         departure aus raus ausgang austritt auslauf ausfahrt entladen abmeldung sortie \
         dechargement salida descarga",
    ),
    (
        Event::Other,
        "ignore schedule scheduled assign reassign suspend resume queued enqueue created generation",
    ),
];

const STATES: [(State, &str); 6] = [
    (
        State::Running,
        "running run busy working work processing production producing productive active operating \
         execute incycle lauft laeuft betrieb produktion bearbeitung marche enmarche produccion \
         marcha funcionando",
    ),
    (
        State::Blocked,
        "blocked block blocking blockiert stau bloque bloquee blocage sature bloqueado bloqueada bloqueo",
    ),
    (
        State::Starved,
        "starved starving idle waiting wait standby leerlauf wartet warten mangel attente inactif \
         espera inactivo",
    ),
    (
        State::Down,
        "down failure failed fault faulted breakdown broken error alarm repair stop stopped \
         maintenance storung stoerung gestort ausfall panne arret averia fallo parada",
    ),
    (
        State::Setup,
        "setup changeover rusten ruesten umrusten reglage changement preparacion cambio",
    ),
    (
        State::Off,
        "off offline offshift noshift break pause paused unscheduled aus repos apagado descanso",
    ),
];

const SUMS: &str = "total totals grandtotal subtotal sum average mean summe gesamt gesamtsumme \
                    gesamtergebnis mittelwert somme totalgeneral moyenne suma promedio";

/// Reduces text to lower-case letters and digits, with no accents.
pub(crate) fn plain(text: &str) -> String {
    text.nfd().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}

pub(crate) fn is_among(word: &str, words: &str) -> bool {
    words.split(' ').any(|known| known == word)
}

/// Whether a cell is the label of a row of sums.
pub(crate) fn is_sum(cell: &str) -> bool {
    cell.len() < 20
        && !cell.bytes().any(|byte| byte.is_ascii_digit())
        && is_among(&plain(cell), SUMS)
}

/// The usual words, and those that the user has explained.
#[derive(Clone, Default)]
pub(super) struct Vocabulary {
    events: Vec<(String, Event)>,
    states: Vec<(String, State)>,
}

impl Vocabulary {
    /// Each pair is a meaning and the log's word for it, in either order.
    pub fn new(given: &[(String, String)]) -> Result<Self> {
        let mut vocabulary = Self::default();
        for (first, second) in given {
            if !vocabulary.learn(first, second) && !vocabulary.learn(second, first) {
                let meanings = EVENTS.iter().map(name).chain(STATES.iter().map(name));
                let error = Error::input(format!("«--events»: {} is no event", quoted(first)));
                return Err(error.suggest(first, meanings));
            }
        }
        Ok(vocabulary)
    }

    fn learn(&mut self, meaning: &str, word: &str) -> bool {
        let meaning = plain(meaning);
        let event = EVENTS.iter().find(|known| {
            name(known) == meaning || meaning == "complete" && known.0 == Event::Finish
        });
        let state = STATES.iter().find(|known| name(known) == meaning);
        self.events.extend(event.map(|(event, _)| (plain(word), *event)));
        self.states.extend(state.map(|(state, _)| (plain(word), *state)));
        event.is_some() || state.is_some()
    }

    pub fn event(&self, cell: &str) -> Option<Event> {
        look_up(cell, &self.events, &EVENTS)
    }

    pub fn state(&self, cell: &str) -> Option<State> {
        look_up(cell, &self.states, &STATES)
    }
}

fn name<T>((_, words): &(T, &'static str)) -> &'static str {
    words.split(' ').next().unwrap_or_default()
}

/// Looks up a cell as a whole, and then word by word, as for `Start Station` or `PROCESS_END`. Its
/// words must not disagree, nor be denied.
fn look_up<T: Copy + PartialEq>(
    cell: &str,
    given: &[(String, T)],
    usual: &[(T, &str)],
) -> Option<T> {
    let find = |word: &str| usual.iter().find(|(_, words)| is_among(word, words)).map(|it| it.0);
    let whole = plain(cell);
    let own = given.iter().find(|(word, _)| *word == whole).map(|(_, meaning)| *meaning);
    own.or_else(|| find(&whole)).or_else(|| {
        let words = Vec::from_iter(split(cell).into_iter().map(|word| plain(&cell[word])));
        let is_denied = words.iter().any(|word| is_among(word, "not no non nicht kein pas"));
        let mut meanings = words.iter().filter(|word| word.len() > 1).filter_map(|word| find(word));
        meanings.next().filter(|&first| !is_denied && meanings.all(|other| other == first))
    })
}

/// Returns the bytes of each word in a text. A capital after a small letter begins a new word.
pub(crate) fn split(text: &str) -> Vec<std::ops::Range<usize>> {
    let (mut words, mut before) = (Vec::<std::ops::Range<usize>>::new(), ' ');
    for (at, c) in text.char_indices() {
        let is_letter = |c: char| c.is_alphanumeric() || ('\u{300}'..'\u{370}').contains(&c);
        let goes_on = is_letter(before) && !(before.is_lowercase() && c.is_uppercase());
        match words.last_mut() {
            _ if !is_letter(c) => {}
            Some(word) if goes_on => word.end = at + c.len_utf8(),
            _ => words.push(at..at + c.len_utf8()),
        }
        before = c;
    }
    words
}
