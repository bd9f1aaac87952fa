//! Infers a scenario from a plant's log.
//!
//! A log can be *read* in several ways: two stations may be twins, say, or part numbers may be used
//! again. For one `reading`, `survey` finds the stations, servers and classes, restores the log, and finds
//! the shop floor. `flows` finds the routes and where parts enter. `room` proposes several layouts, each
//! with the least room that the log allows. `text` writes a layout as a scenario file, with distributions
//! from `fitted`. Each scenario is replayed against the log, and the simplest
//! one that fits is kept.

mod fitted;
mod flows;
mod reading;
mod room;
mod survey;
mod text;
mod twins;

use std::path::Path;

use self::reading::Reading;
use self::room::{Layout, Limit};
use self::survey::Survey;
use super::ranges::{Ranges, Search};
use crate::error::{Error, Result, Source, count, quoted, some_of};
use crate::experiment::fit::Fit;
use crate::experiment::monitor::{Event, Monitor};
use crate::experiment::options::Options;
use crate::experiment::study::{InputSource, Study};
use crate::log::Hints;
use crate::log::visits::Visits;
use crate::scenario::candidates::Candidates;
use crate::scenario::{Scenario, pnml};

/// Scenarios are compared on this many of the log's first visits.
const TRIAL_VISITS: usize = 200_000;

/// A fit is all but exact if its mean error is less than this share of the plant's cycle.
const NEARLY_EXACT: f64 = 0.05;

/// What [`discover`](crate::discover) found.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Discovery {
    /// A scenario file, with comments. [`Scenario::parse`] reads it.
    pub text: String,
    /// How well that scenario's baseline rebuilds the log.
    pub fit: Option<Fit>,
    /// What the command would print on standard error.
    pub warnings: Vec<String>,
}

/// The best layout for one reading of a log.
struct Proposal {
    survey: Survey,
    layout: Layout,
    fit: Fit,
}

/// Writes the scenario that the options' log shows. If there are too many ways to share out its room, the
/// variables' ranges lie round what `search` finds.
pub(crate) fn find(options: &Options, search: Search<'_>) -> Result<Discovery> {
    let no_log = || Error::input("there is no log to find a scenario in").help("pass «--log FILE»");
    let (log, mut warnings) = (options.log_source()?.ok_or_else(no_log)?, Vec::new());
    options.monitor.begin_task("reading the log");
    let visits = Visits::read(log, &Hints::new(options.log_format(), None)?, &mut warnings)?;
    options.monitor.begin_task("finding the plant in the log");
    let mut best = best_reading(&visits.first(TRIAL_VISITS), options)?;
    if visits.list.len() > TRIAL_VISITS {
        let reading = best.survey.reading.clone();
        drop(best);
        best = Proposal::of(visits, reading, options)?;
    }
    let Proposal { survey, layout, fit } = best;
    if survey.strays > 0 {
        warnings.push(format!(
            "{} a part skips a station, vanishes or comes from nowhere; that was taken for missing \
             rows: if it is scrap or a real route, add it to \"next\"",
            count(survey.strays as u64, "time")
        ));
    }
    if survey.is_order_guessed {
        warnings.push(
            "the log names no parts, and does not clearly show the order of the stations: check it, or add a \"part\" column".into(),
        );
    }
    if !fit.is_poor() {
        doubts(&survey, &layout).for_each(|note| options.monitor.tell(Event::Note(&note)));
    }
    let mut ranges = Ranges::round_today(survey.work(), &layout.rooms());
    if !ranges.are_whole && !fit.is_poor() {
        let whole = parse(&text::write(&survey, &layout, &Ranges::whole(&layout.rooms())))?;
        let found = search(&whole, Some(survey.history.visits.first(TRIAL_VISITS)))?;
        ranges = Ranges::round_found(survey.work(), &layout.rooms(), &found);
    }
    let text = text::write(&survey, &layout, &ranges);
    let (fit, warnings) = replay(&text, survey.into_visits(), options, warnings)?;
    options.monitor.check()?;
    options.monitor.tell(Event::Fit(&fit));
    Ok(Discovery { text, fit: Some(fit), warnings: options.monitor.warn(warnings) })
}

/// Returns notes on the buffers of which the log shows too little.
fn doubts(survey: &Survey, layout: &Layout) -> impl Iterator<Item = String> {
    let stations = |test: &dyn Fn(&Limit) -> bool| {
        let limits = layout.limits.iter().filter(|limit| test(limit));
        let names = Vec::from_iter(limits.map(|it| quoted(&survey.stations[it.station].name)));
        (!names.is_empty()).then(|| some_of(&names, 5))
    };
    let never_full = stations(&|limit| !layout.has_cards && !limit.was_reached(survey)).map(|names| format!(
        "the buffer before {names} was not seen full; if it is larger than its \"now\", correct that and the total, since the spare slots could be moved"
    ));
    let seldom_empty = stations(&|limit| limit.reserved > 0).map(|names| format!(
        "the buffer before {names} was too seldom empty for a belt to show, so a few of its slots are kept; if it is a belt, give it \"travel\", and if not, lower its \"min\""
    ));
    never_full.into_iter().chain(seldom_empty)
}

/// Begins with the plainest reading, and keeps each change to it that fits better.
fn best_reading(visits: &Visits, options: &Options) -> Result<Proposal> {
    let propose = |reading| Proposal::of(visits.clone(), reading, options);
    let plain = Survey::of(visits.clone(), Reading::default())?;
    let fallbacks = Reading::fallbacks(&plain);
    let mut best = Proposal::of_survey(plain, options).or_else(|error| {
        let found = fallbacks.into_iter().find_map(|reading| propose(reading).ok());
        found.ok_or_else(|| {
            error.when("in the scenario that the log shows, which therefore cannot be written")
        })
    })?;
    if let Some(Ok(other)) = Reading::renewing(&best.survey).map(propose)
        && !is_better(&best.fit, &other.fit)
    {
        best = other;
    }
    if let Some(Ok(other)) = Reading::with_twins(&best.survey).map(propose)
        && (!other.fit.is_poor() || is_better(&other.fit, &best.fit))
    {
        best = other;
    }
    // Logged arrivals hold a replay to the log, and so flatter its fit. They are the last resort.
    if best.fit.is_poor()
        && let Some(Ok(other)) = Reading::with_arrivals(&best.survey).map(propose)
        && !other.fit.is_poor()
    {
        best = other;
    }
    options.monitor.check().map(|()| best)
}

/// Whether a fit is good enough to justify a less usual model.
fn is_better(fit: &Fit, other: &Fit) -> bool {
    let halves = fit.mean_error < other.mean_error / 2.0;
    if fit.is_poor() { other.is_poor() && halves } else { other.is_poor() || halves }
}

impl Proposal {
    fn of(visits: Visits, reading: Reading, options: &Options) -> Result<Self> {
        Self::of_survey(Survey::of(visits, reading)?, options)
    }

    /// Chooses the layout that reproduces the log best. A log does not say which kind of limit holds
    /// parts back, so each kind is sized from the log and replayed. Shared buffers are tried first.
    fn of_survey(survey: Survey, options: &Options) -> Result<Self> {
        let attempt = |layout: Layout| -> Result<(Layout, Fit)> {
            let text = text::write(&survey, &layout, &Ranges::today(&layout.rooms()));
            let visits = survey.history.visits.first(TRIAL_VISITS);
            Ok((layout, replay(&text, visits, options, Vec::new())?.0))
        };
        // Any other limit may fit better by chance, so it must fit all but exactly. Pallets for which the
        // source is seen to wait need not.
        let is_worth_it = |(layout, fit): &(Layout, Fit), best: &Fit| match layout
            .wip_limit
            .and(survey.history.floor.wip_limit)
        {
            Some(_) => fit.mean_error < best.mean_error,
            None => {
                let allowed = (best.mean_error / 2.0).min(NEARLY_EXACT * survey.history.cycle);
                fit.mean_error < allowed && !fit.is_poor()
            }
        };
        let mut best = attempt(Layout::buffers(&survey))?;
        for other in Layout::OTHERS {
            if !best.1.is_exact()
                && let Some(Ok(found)) = other(&survey).map(attempt)
                && is_worth_it(&found, &best.1)
            {
                best = found;
            }
        }
        for layout in best.0.with_preferences(&survey) {
            match attempt(layout) {
                // This also explains which machine takes each part, so it need only fit as well.
                Ok(found)
                    if !found.1.is_poor() && found.1.mean_error <= 1.05 * best.1.mean_error =>
                {
                    best = found
                }
                _ => {}
            }
        }
        if best.1.is_poor()
            && let Some(Ok(found)) = best.0.without_belts(&survey).map(attempt)
            && found.1.mean_error <= best.1.mean_error
        {
            best = found;
        }
        Ok(Self { survey, layout: best.0, fit: best.1 })
    }
}

fn parse(text: &str) -> Result<Scenario> {
    Scenario::from_source(&Source::new("the scenario found", text))
}

/// Replays a log through a scenario's baseline. Returns the fit, and all the warnings.
fn replay(
    text: &str,
    visits: Visits,
    options: &Options,
    warnings: Vec<String>,
) -> Result<(Fit, Vec<String>)> {
    let scenario = parse(text)?;
    let mut today = Candidates::one(&scenario, &[], &mut Vec::new())?;
    today.add_baseline(&scenario);
    let Study { fit, warnings, .. } =
        Study::new(&scenario, options, today, true, InputSource::Log(visits.into()), warnings)?;
    Ok((fit.expect("every variable has today's value"), warnings))
}

/// Converts a PNML file to the text of a scenario. Warnings go to the monitor.
pub fn import_pnml(path: &Path, monitor: &Monitor) -> Result<String> {
    let mut warnings = Vec::new();
    let text = pnml::import(path, &mut warnings);
    monitor.warn(warnings);
    text
}
