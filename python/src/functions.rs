//! The package's functions. Each calls the library's of the same name, and writes its result as JSON.

use std::io::{BufWriter, Write};

use manypath::report::destination::Destination;
use manypath::report::{self, Format, html};
use manypath::{Error, Monitor, Options, Ranking, Scenario, TableSource};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use crate::errors::raise;
use crate::keywords::Arguments;
use crate::message::{Message, Pipe};

pub type Outcome = Result<Option<Answer>, Error>;
type Function = fn(Arguments, &mut BufWriter<Pipe>) -> Outcome;

pub fn named(name: &str) -> PyResult<Function> {
    Ok(match name {
        "run" => |arguments, out| rank(manypath::run, arguments, out),
        "select" => |arguments, out| rank(manypath::select, arguments, out),
        "control" => control,
        "explain" => explain,
        "trace" => trace,
        "init" => init,
        _ => return Err(PyValueError::new_err(format!("no function is named {name}"))),
    })
}

/// What `run` or `select` found, kept for its table and its report.
#[pyclass(frozen)]
pub struct Answer {
    ranking: Ranking,
    options: Options,
    typed: String,
}

#[pymethods]
impl Answer {
    fn text(&self, py: Python<'_>, top: usize) -> PyResult<String> {
        let mut text = Vec::new();
        py.detach(|| report::ranking::write(&mut text, &self.ranking, top, Format::Table))
            .map_err(raise)?;
        Ok(String::from_utf8_lossy(&text).into())
    }

    fn report(&self, py: Python<'_>) -> PyResult<String> {
        py.detach(|| html::of_ranking(&self.ranking, &self.options, &self.typed)).map_err(raise)
    }
}

/// Reads the scenario, and checks the report's path before any work is done.
fn open(arguments: &Arguments) -> Result<(Scenario, Option<Destination>), Error> {
    let scenario = arguments.scenario()?;
    let file = Destination::of(&arguments.report, &scenario, &arguments.options)?;
    Ok((scenario, file))
}

fn rank(
    function: fn(&Scenario, &Options) -> Result<Ranking, Error>,
    arguments: Arguments,
    out: &mut BufWriter<Pipe>,
) -> Outcome {
    let (scenario, file) = open(&arguments)?;
    let Arguments { mut options, top, typed, .. } = arguments;
    let ranking = function(&scenario, &options)?;
    let top = top.unwrap_or(report::ranking::default_top(&options));
    report::ranking::write(out, &ranking, top, Format::Json)?;
    if let Some(file) = file {
        file.write(html::of_ranking(&ranking, &options, &typed)?.as_bytes())?;
    }
    // A later report needs none of these: the ranking holds what it needs of the log.
    options.monitor = Monitor::default();
    options.cluster = None;
    options.log_table = None;
    options.candidate_table = None;
    Ok(Some(Answer { ranking, options, typed }))
}

fn control(arguments: Arguments, out: &mut BufWriter<Pipe>) -> Outcome {
    let (scenario, file) = open(&arguments)?;
    let mut kept = Vec::new();
    let mut run = manypath::control_with(&scenario, &arguments.options, |decision| {
        report::control::write_decision(out, &scenario, &decision, Format::Json)?;
        if file.is_some() {
            kept.push(decision);
        }
        Ok(())
    })?;
    run.decisions = kept;
    let mut summary = Vec::new();
    report::control::write_summary(&mut summary, &run)?;
    out.get_ref().send(Message::Note(String::from_utf8_lossy(&summary).trim_end().into()))?;
    if let Some(file) = file {
        file.write(html::of_control(&run, &arguments.options, &arguments.typed)?.as_bytes())?;
    }
    Ok(None)
}

fn explain(arguments: Arguments, out: &mut BufWriter<Pipe>) -> Outcome {
    let (scenario, file) = open(&arguments)?;
    let found = manypath::explain(&scenario, &arguments.options)?;
    report::explanation::write(out, &found, arguments.top, Format::Json)?;
    if let Some(file) = file {
        file.write(html::of_explanation(&found, &arguments.options, &arguments.typed)?.as_bytes())?;
    }
    Ok(None)
}

fn trace(arguments: Arguments, out: &mut BufWriter<Pipe>) -> Outcome {
    manypath::trace_with(&arguments.scenario()?, &arguments.options, |visit| {
        serde_json::to_writer(&mut *out, &visit)?;
        writeln!(out)
    })?;
    Ok(None)
}

fn init(arguments: Arguments, out: &mut BufWriter<Pipe>) -> Outcome {
    let Arguments { name, pnml, sheet_path, sheet, options, .. } = &arguments;
    let sheet =
        sheet_path.as_deref().map(TableSource::File).or(sheet.as_ref().map(TableSource::Memory));
    let text = match (name, pnml, sheet) {
        (Some(name), ..) => manypath::bundled_scenario(name)?.into(),
        (_, Some(path), _) => manypath::import_pnml(path, &options.monitor)?,
        (.., Some(sheet)) => manypath::import_table(sheet, options)?,
        (None, None, None) => manypath::discover(options)?.text,
    };
    out.write_all(text.as_bytes())?;
    Ok(None)
}
