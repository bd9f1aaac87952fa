//! From a function's keywords to the library's options. `_keywords.py` has checked their types.

use std::path::PathBuf;
use std::time::Duration;

use manypath::{Error, Named, Options, Scenario, Table};
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;
use pyo3::types::PyDict;

use crate::errors::raise;

pub struct Arguments {
    pub options: Options,
    scenario_path: Option<PathBuf>,
    scenario_text: String,
    pub report: Option<PathBuf>,
    pub top: Option<usize>,
    /// The call as a report shows it.
    pub typed: String,
    /// For `init`.
    pub name: Option<String>,
    pub pnml: Option<PathBuf>,
    pub sheet_path: Option<PathBuf>,
    pub sheet: Option<Table>,
}

impl Arguments {
    pub fn new(keywords: &Bound<'_, PyDict>, typed: String) -> PyResult<Self> {
        let keywords = Keywords(keywords);
        let options = keywords.options()?;
        Ok(Self {
            scenario_path: keywords.get("scenario")?,
            scenario_text: keywords.get("scenario_text")?.unwrap_or_default(),
            report: keywords.get("report")?,
            top: keywords.get("top")?,
            typed,
            name: keywords.get("name")?,
            pnml: keywords.get("pnml")?,
            sheet_path: keywords.get("table")?,
            sheet: keywords.table("table")?,
            options,
        })
    }

    pub fn scenario(&self) -> Result<Scenario, Error> {
        match &self.scenario_path {
            Some(path) => Scenario::read(path),
            None => Scenario::parse(&self.scenario_text),
        }
    }
}

struct Keywords<'a, 'py>(&'a Bound<'py, PyDict>);

impl<'py> Keywords<'_, 'py> {
    fn options(&self) -> PyResult<Options> {
        let mut options = Options::default();
        options.seeks_alternatives = true;
        options.set = self.get("set")?.unwrap_or_default();
        options.candidates = self.get("candidates")?;
        options.candidate_table = self.table("candidates")?;
        options.parts = self.get("parts")?;
        options.warmup = self.get("warmup")?;
        options.replications = self.get("replications")?;
        options.seed = self.get("seed")?;
        for name in self.get::<Vec<String>>("metrics")?.unwrap_or_default() {
            options.metrics.push(Named::from_name("metrics", &name).map_err(raise)?);
        }
        options.frontier = self.get("frontier")?;
        options.matrix = self.get("matrix")?.unwrap_or_default();

        options.backend = self.named("backend")?.unwrap_or_default();
        options.device = self.get("device")?;
        options.compact = self.get("compact")?.unwrap_or_default();
        options.threads = self.get("threads")?;

        options.log = self.get("log")?;
        options.log_table = self.table("log")?;
        options.columns = self.get("column")?.unwrap_or_default();
        options.events = self.get("events")?.unwrap_or_default();
        options.day_first = self.get::<String>("dates")?.map(|order| order == "dmy");
        options.timezone = self.get("timezone")?;

        options.procedure = self.named("procedure")?;
        options.confidence = self.get("confidence")?;
        options.tolerance = self.get("tolerance")?;
        options.time_limit = self
            .get("time_limit")?
            .map(|seconds| Duration::try_from_secs_f64(seconds).unwrap_or(Duration::MAX));

        let ordinal = &mut options.ordinal;
        ordinal.batch = self.get("batch")?.unwrap_or(ordinal.batch);
        ordinal.keep = self.get("keep")?.unwrap_or(ordinal.keep);
        ordinal.first_batches = self.get("first_batches")?.unwrap_or(ordinal.first_batches);
        ordinal.every = self.get("every")?.unwrap_or(ordinal.every);
        ordinal.keep_probability =
            self.get("keep_probability")?.unwrap_or(ordinal.keep_probability);

        let control = &mut options.control;
        if let Some(period) = self.get::<String>("period")? {
            control.period = period.parse().map_err(raise)?;
        }
        control.method = self.named("method")?.unwrap_or_default();
        control.neighbours = self.named("neighbours")?;
        control.start = self.named("start")?.unwrap_or_default();
        control.must_fit = self.get("must_fit")?.unwrap_or_default();
        control.follow = self.get("follow")?.unwrap_or_default();
        Ok(options)
    }

    fn get<T: FromPyObjectOwned<'py>>(&self, keyword: &str) -> PyResult<Option<T>> {
        self.0.get_item(keyword)?.map(|value| value.extract().map_err(Into::into)).transpose()
    }

    fn named<T: Named>(&self, keyword: &str) -> PyResult<Option<T>> {
        let word: Option<String> = self.get(keyword)?;
        word.map(|word| T::from_name(keyword, &word).map_err(raise)).transpose()
    }

    /// A table from memory, which messages call by its keyword.
    fn table(&self, keyword: &str) -> PyResult<Option<Table>> {
        let csv: Option<PyBackedBytes> = self.get(&format!("{keyword}_csv"))?;
        Ok(csv.map(|csv| Table::new(keyword, csv.to_vec())))
    }
}
