//! The entries to `analysis::discover` and `analysis::table`, which need a search to place the ranges of a large plant.

use super::select::rough_best;
use crate::analysis::discover::{Discovery, find};
use crate::analysis::table;
use crate::error::Result;
use crate::experiment::options::Options;
use crate::file::table::TableSource;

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

/// Writes the scenario for a sheet with a row for each station, as `manypath init --table` does.
pub fn import_table(sheet: TableSource<'_>, options: &Options) -> Result<String> {
    table::import(sheet, &options.monitor, &|scenario, visits| {
        rough_best(scenario, visits, options)
    })
}
