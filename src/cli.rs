//! The command line. This module is how the `manypath` program starts, and not for other callers.

mod advice;
mod answer;
mod arguments;
mod check;
mod destination;
mod explanation;
mod layout;
mod logic;
mod progress;
mod report;
mod results;
mod steering;
mod trials;

use std::io::{self, BufWriter, Write};
use std::path::PathBuf;
use std::process::ExitCode;

use clap::Parser;

use self::arguments::{Command, Format, Job, Output};
use self::destination::Destination;
use self::report::Findings;
use crate::bench::bench;
use crate::discover::{Discovery, discover};
use crate::engine::gpu::{device, shader};
use crate::engine::simd;
use crate::error::{Error, Result, count};
use crate::explain::Explanation;
use crate::fit::Fit;
use crate::reachable::explore;
use crate::scenario::bundled;
use crate::study::Study;
use crate::{Backend, Metric, Options, Ranking, Scenario, pnml, trace};

pub fn main() -> ExitCode {
    device::quieten_mesa();
    let mut out = BufWriter::new(io::stdout());
    match execute(Command::parse(), &mut out).and_then(|()| Ok(out.flush()?)) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) if error.is_closed_pipe() => ExitCode::SUCCESS,
        Err(error) => {
            tell("error", &error);
            ExitCode::from(if error.is_bad_input() { 2 } else { 1 })
        }
    }
}

fn execute(command: Command, out: &mut (impl Write + Send)) -> Result<()> {
    match command {
        Command::Run { job, output } => {
            let (scenario, options) =
                (Scenario::read(&job.job.scenario)?, output.options(job.options()));
            let file = destination(output.report.file.as_ref(), &scenario, &options)?;
            let study = Study::of_all(&scenario, &options)?;
            state_fit(out, study.fit.as_ref(), &scenario, output.format)?;
            present(out, &progress::run(warn(study), &options)?, &output, &options, file)
        }
        Command::Select { job, output, selecting } => {
            let options = selecting.options(output.options(job.options()));
            let scenario = Scenario::read(&job.job.scenario)?;
            let file = destination(output.report.file.as_ref(), &scenario, &options)?;
            let ranking = progress::select(&scenario, &options)?;
            state_fit(out, ranking.account.fit.as_ref(), &scenario, output.format)?;
            present(out, &ranking, &output, &options, file)
        }
        Command::Control { job, format, report, steering } => {
            let scenario = Scenario::read(&job.job.scenario)?;
            let file = destination(report.file.as_ref(), &scenario, &job.options())?;
            steering::write(out, &scenario, &job.options(), steering.settings(), format, file)
        }
        Command::Trace { job, .. } => {
            let scenario = Scenario::read(&job.scenario)?;
            let study = warn(Study::of_one(&scenario, &on_the_reference(&job))?);
            let ending = trace::write(&study, out)?;
            let kind = if ending.stop.fault().is_some() { "warning" } else { "note" };
            trace::note(&study, &ending).iter().for_each(|note| tell(kind, note));
            Ok(())
        }
        Command::Explain { job, format, report, matrix } => {
            let (scenario, mut options) = (Scenario::read(&job.scenario)?, on_the_reference(&job));
            options
                .metrics
                .extend(Metric::ALL.into_iter().filter(|&metric| scenario.can_measure(metric)));
            let file = destination(report.file.as_ref(), &scenario, &options)?;
            let study = warn(Study::of_one(&scenario, &options)?);
            let explanation = Explanation::of(&study, &options, matrix)?;
            let (printed, findings) = (
                explanation::write(out, &study, &explanation, format),
                Findings::of(&study, &explanation),
            );
            if let Some(file) = file {
                file.write(report::of_explanation(study, &options, findings)?.as_bytes())?;
            }
            printed
        }
        Command::Check { job, reachable: true, max_states } => {
            let (scenario, limit) = (Scenario::read(&job.job.scenario)?, max_states as usize);
            logic::write(
                out,
                &warned(|warnings| explore(&scenario, &job.options(), limit, warnings))?,
            )
        }
        Command::Check { job, .. } => {
            let scenario = Scenario::read(&job.job.scenario)?;
            let options = job.options();
            let is_listed = Study::can_list(&scenario, &options)?;
            let study = if is_listed {
                Study::of_all(&scenario, &options)?
            } else {
                Study::of_some(&scenario, &options)?.0
            };
            check::write(out, &warn(study), is_listed)
        }
        Command::Shader { job, spirv } => {
            let (scenario, options) = (Scenario::read(&job.job.scenario)?, job.options());
            let wgsl = warn(Study::of_all(&scenario, &options)?).job().shader()?;
            if let Some(file) = destination(spirv.as_ref(), &scenario, &options)? {
                file.write(bytemuck::cast_slice(&shader::spirv(&wgsl)?))?;
            }
            Ok(out.write_all(wgsl.as_bytes())?)
        }
        Command::Init { pnml: Some(path), .. } => {
            Ok(out.write_all(warned(|warnings| pnml::import(&path, warnings))?.as_bytes())?)
        }
        Command::Init { name, log, .. } => {
            Ok(out.write_all(init(name, &log.options())?.as_bytes())?)
        }
        Command::Bench { job, format } => {
            let (scenario, options) = (Scenario::read(&job.job.scenario)?, job.options());
            trials::write(
                out,
                &bench(&warn(Study::of_all(&scenario, &options)?), &options)?,
                format,
            )
        }
        Command::Devices => devices(out),
    }
}

fn init(name: Option<String>, options: &Options) -> Result<String> {
    match (name, &options.log) {
        (Some(name), _) => Ok(bundled::text(&name)?.into()),
        (None, Some(path)) => {
            let Discovery { text, fit, warnings } = discover(path, options)?;
            fit.iter().for_each(|fit| tell("note", &fit.sentence("s")));
            warnings.iter().for_each(|warning| tell("warning", warning));
            Ok(text)
        }
        (None, None) => {
            let names: Vec<&str> = bundled::BUNDLED.iter().map(|(name, _)| *name).collect();
            Err(Error::input("name the scenario to print").help(format!(
                "pass --log FILE or --pnml FILE, or use one of: {}",
                names.join(", ")
            )))
        }
    }
}

/// Says how well the baseline rebuilds the log, before anything else.
fn state_fit(
    out: &mut impl Write,
    fit: Option<&Fit>,
    scenario: &Scenario,
    format: Format,
) -> Result<()> {
    match (fit.map(|fit| fit.sentence(scenario.time_unit)), format) {
        (Some(sentence), Format::Table) => writeln!(out, "{sentence}")?,
        (Some(sentence), _) => tell("note", &sentence),
        (None, _) => {}
    }
    Ok(out.flush()?)
}

fn present(
    out: &mut impl Write,
    ranking: &Ranking,
    output: &Output,
    options: &Options,
    file: Option<Destination>,
) -> Result<()> {
    ranking.warnings().iter().for_each(|warning| tell("warning", warning));
    // A closed pipe must not cost the report, nor a failed report the results.
    let printed =
        results::write(out, ranking, output.top(), output.format).and_then(|()| Ok(out.flush()?));
    file.iter()
        .try_for_each(|file| file.write(report::of_ranking(ranking, options)?.as_bytes()))?;
    printed
}

/// Writes to standard error, where a failure has nowhere to be reported.
fn tell(kind: &str, matter: &impl std::fmt::Display) {
    let _ = writeln!(io::stderr(), "{kind}: {matter}");
}

/// Gives a study's warnings before its work begins.
fn warn(mut study: Study<'_>) -> Study<'_> {
    study.warnings.drain(..).for_each(|warning| tell("warning", &warning));
    study
}

/// Does some work, and gives its warnings.
fn warned<T>(work: impl FnOnce(&mut Vec<String>) -> Result<T>) -> Result<T> {
    let mut warnings = Vec::new();
    let outcome = work(&mut warnings);
    warnings.iter().for_each(|warning| tell("warning", warning));
    outcome
}

fn on_the_reference(job: &Job) -> Options {
    let options = job.options();
    if matches!(options.backend, Backend::Gpu | Backend::Simd) {
        tell(
            "note",
            &"one path is always followed on the scalar back end; the others give the same times",
        );
    }
    options
}

fn devices(out: &mut impl Write) -> Result<()> {
    let adapters: Vec<String> = device::adapters().iter().map(device::describe).collect();
    let threads = count(rayon::current_num_threads() as u64, "thread");
    let mut rows: Vec<[String; 2]> = adapters
        .into_iter()
        .zip(1..)
        .map(|(name, number)| ["gpu".into(), format!("{number}: {name}")])
        .collect();
    if rows.is_empty() {
        rows.push(["gpu".into(), "no adapter found".into()]);
    }
    rows.extend([
        ["simd".into(), format!("{}, {threads}", simd::level()?.1)],
        ["scalar".into(), threads],
    ]);
    Ok(layout::table(out, 2, || rows.iter().map(|row| row.to_vec()))?)
}

fn destination(
    path: Option<&PathBuf>,
    scenario: &Scenario,
    options: &Options,
) -> Result<Option<Destination>> {
    path.map(|path| Destination::new(path, scenario, options)).transpose()
}
