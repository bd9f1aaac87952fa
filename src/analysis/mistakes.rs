//! Finds as many of a scenario's errors as it can at once, for `check`.
//!
//! A key that cannot be read is left out, and the later stages are tried on the rest. What they then
//! say of a station that is already at fault may be only a consequence, and is dropped.

use std::path::Path;

use crate::error::{Error, Errors};
use crate::experiment::options::Options;
use crate::experiment::study::{InputSource, Study};
use crate::input;
use crate::scenario::station::Station;
use crate::scenario::{Plant, Scenario};

/// Returns the `first` error of the scenario in a file, together with any others.
pub(crate) fn find_all(path: &Path, options: &Options, first: Error) -> Error {
    if !first.is_bad_input() {
        return first;
    }
    let errors = Errors::default();
    let known = Vec::from_iter(first.clone().each().filter_map(|error| error.offset()));
    errors.ok::<()>(Err(first));
    if let Some(scenario) = Scenario::read_what_is_sound(path)
        && let Plant::Stations(plant) = &scenario.plant
    {
        let station = |offset| plant.list.partition_point(|it| it.place.span.start <= offset);
        let is_new = |error: &Error| {
            let own = error.offset().map(station);
            own.is_some_and(|own| own > 0 && known.iter().all(|&at| station(at) != own))
        };
        let options = Options { set: options.set.clone(), ..Options::default() };
        let study = Study::of_some(&scenario, &options, InputSource::Growing);
        for error in study.err().into_iter().flat_map(Error::each).filter(is_new) {
            errors.ok::<()>(Err(error));
        }
        let durations = plant.list.iter().flat_map(Station::durations);
        errors.ok(Errors::all(durations.map(input::check_if_constant)));
    }
    errors.finish(()).expect_err("the first is among them")
}
