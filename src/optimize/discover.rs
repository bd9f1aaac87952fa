//! The entry to `analysis::discover`, which needs a search to place the ranges of a large plant.

use super::select::rough_best;
use crate::analysis::discover::{Discovery, find};
use crate::error::Result;
use crate::experiment::options::Options;

/// Writes the scenario that a log shows. This is what `manypath init --log` does.
///
/// The log is [`Options::log`] or [`Options::log_table`].
///
/// ```
/// let log = "station,part,start,finish\nsaw,1,0,2\nmill,1,2,5\nsaw,2,2,4\nmill,2,5,9";
/// let mut options = manypath::Options::default();
/// options.log_table = Some(manypath::Table::new("my log", log));
///
/// let scenario = manypath::Scenario::parse(&manypath::discover(&options)?.text)?;
/// println!("{:?}", manypath::run(&scenario, &options)?.best());
/// # Ok::<(), manypath::Error>(())
/// ```
pub fn discover(options: &Options) -> Result<Discovery> {
    find(options, &|scenario, visits| rough_best(scenario, visits, options))
}
