//! Writes the scenario that a log shows.

mod flows;
mod ranges;
mod room;
mod survey;
mod text;

use std::path::Path;

use self::room::Layout;
use self::survey::Survey;
use crate::error::{Result, Source, count};
use crate::experiment::fit::Fit;
use crate::experiment::options::Options;
use crate::experiment::study::{InputSource, Study};
use crate::file::table::TableSource;
use crate::log::Hints;
use crate::log::visits::Visits;
use crate::scenario::Scenario;
use crate::scenario::candidates::Candidates;

pub(crate) struct Discovery {
    pub text: String,
    pub fit: Option<Fit>,
    pub warnings: Vec<String>,
}

/// A log does not say what holds parts back, so each kind of limit is sized from it and replayed.
/// Buffers are kept unless another kind halves their error.
pub(crate) fn discover(path: &Path, options: &Options) -> Result<Discovery> {
    let mut warnings = Vec::new();
    let visits = Visits::read(
        TableSource::File(path),
        &Hints::new(options.log_format(), None),
        &mut warnings,
    )?;
    let survey = Survey::of(visits.clone())?;
    if survey.strays > 0 {
        warnings.push(format!(
            "{} a part skips a station, vanishes or comes from nowhere; that was taken for missing \
             rows: if it is scrap or a real route, add it to \"next\"",
            count(survey.strays as u64, "time")
        ));
    }
    let attempt = |layout: &Layout| -> Result<Discovery> {
        let text = text::write(&survey, layout);
        let scenario = Scenario::from_source(&Source::new("the scenario found", &text))?;
        let mut today = Candidates::one(&scenario, &[], &mut Vec::new())?;
        today.add_baseline(&scenario);
        let log = InputSource::Log(visits.clone());
        let Study { fit, warnings, .. } =
            Study::new(&scenario, options, today, true, log, warnings.clone())?;
        Ok(Discovery { text, fit, warnings })
    };
    let error = |found: &Discovery| found.fit.as_ref().map_or(f64::INFINITY, |fit| fit.mean_error);
    let mut best = attempt(&Layout::buffers(&survey))?;
    for other in Layout::OTHERS {
        if best.fit.as_ref().is_some_and(Fit::is_exact) {
            break;
        }
        if let Some(Ok(found)) = other(&survey).as_ref().map(attempt)
            && error(&found) < error(&best) / 2.0
            && found.fit.as_ref().is_some_and(|fit| fit.warning().is_none())
        {
            best = found;
        }
    }
    Ok(best)
}
