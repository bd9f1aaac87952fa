//! What each command does.

use std::io::Write;

use clap::CommandFactory;

use super::arguments::{Command, Format, Job, Output};
use super::call::Answer;
use super::progress;
use crate::analysis::discover::discover;
use crate::analysis::explain::Explanation;
use crate::analysis::reachable::explore;
use crate::analysis::trace;
use crate::engine::gpu::{device, shader};
use crate::engine::{Backend, Engine};
use crate::error::{Error, Result};
use crate::experiment::bench::bench;
use crate::experiment::fit::Fit;
use crate::experiment::link::Link;
use crate::experiment::options::Options;
use crate::experiment::study::Study;
use crate::optimize::ranking::Ranking;
use crate::report::destination::Destination;
use crate::report::{bench, check, control, explanation, format, html, ranking, reachability};
use crate::scenario::expression::Metric;
use crate::scenario::{SCHEMA, Scenario, bundled, pnml};

/// Where a command's results go, and all else that it has to say.
pub(super) struct Console<'a, W> {
    pub out: &'a mut W,
    pub link: Link,
}

impl<W: Write + Send> Console<'_, W> {
    pub fn execute(&mut self, command: Command) -> Result<Option<Answer>> {
        match command {
            Command::Run { job, output } => {
                let (scenario, options) = self.open(&job.job, output.options(job.options()))?;
                let file = Destination::of(&output.report.file, &scenario, &options)?;
                let study = Study::of_all(&scenario, &options)?;
                self.state_fit(study.fit.as_ref(), &scenario, output.format)?;
                let ranking = progress::run(self.warn(study), &options)?;
                return self.present(ranking, &output, options, file);
            }
            Command::Select { job, output, selecting } => {
                let options = selecting.options(output.options(job.options()));
                let (scenario, options) = self.open(&job.job, options)?;
                let file = Destination::of(&output.report.file, &scenario, &options)?;
                let ranking = progress::select(&scenario, &options)?;
                self.state_fit(ranking.summary.fit.as_ref(), &scenario, output.format)?;
                return self.present(ranking, &output, options, file);
            }
            Command::Control { job, format, report, steering } => {
                let (scenario, options) = self.open(&job.job, job.options())?;
                let file = Destination::of(&report.file, &scenario, &options)?;
                control::write(self.out, &scenario, &options, steering.settings(), format, file)?;
            }
            Command::Trace { job, .. } => self.trace(&job)?,
            Command::Explain { job, format, report, matrix } => {
                let (scenario, mut options) = self.open_one(&job)?;
                let metrics = Metric::ALL.into_iter().filter(|&each| scenario.can_measure(each));
                options.metrics.extend(metrics);
                let file = Destination::of(&report.file, &scenario, &options)?;
                let study = self.warn(Study::of_one(&scenario, &options)?);
                let found = Explanation::of(&study, &options, matrix)?;
                let printed = explanation::write(self.out, &study, &found, format);
                if let Some(file) = file {
                    file.write(html::of_explanation(&study, &options, &found)?.as_bytes())?;
                }
                printed?;
            }
            Command::Check { job, reachable: true, max_states } => {
                let (scenario, options) = self.open(&job.job, job.options())?;
                let limit = max_states as usize;
                let found =
                    self.warned(|warnings| explore(&scenario, &options, limit, warnings))?;
                reachability::write(self.out, &found)?;
            }
            Command::Check { job, .. } => {
                let (scenario, options) = self.open(&job.job, job.options())?;
                let is_listed = Study::can_list(&scenario, &options)?;
                let study = self.warn(match is_listed {
                    true => Study::of_all(&scenario, &options)?,
                    false => Study::of_some(&scenario, &options)?.0,
                });
                check::write(self.out, &study, is_listed)?;
            }
            Command::Shader { job, spirv } => {
                let (scenario, options) = self.open(&job.job, job.options())?;
                let wgsl = self.warn(Study::of_all(&scenario, &options)?).job().shader()?;
                if let Some(file) = Destination::of(&spirv, &scenario, &options)? {
                    file.write(bytemuck::cast_slice(&shader::spirv(&wgsl)?))?;
                }
                self.print(&wgsl)?;
            }
            Command::Bench { job, format } => {
                let (scenario, options) = self.open(&job.job, job.options())?;
                let study = self.warn(Study::of_all(&scenario, &options)?);
                bench::write(self.out, &bench(&study, &options)?, format)?;
            }
            Command::Init { pnml: Some(path), .. } => {
                self.print(&self.warned(|warnings| pnml::import(&path, warnings))?)?;
            }
            Command::Init { name, log, .. } => self.print(&self.init(name, &log.options())?)?,
            Command::Devices => self.devices()?,
            Command::Schema => self.print(SCHEMA)?,
            Command::Completions { shell } => {
                // It panics if it cannot write, so it is not given the pipe.
                let mut script = Vec::new();
                clap_complete::generate(shell, &mut Command::command(), "manypath", &mut script);
                self.out.write_all(&script)?;
            }
        }
        Ok(None)
    }

    fn open(&self, job: &Job, options: Options) -> Result<(Scenario, Options)> {
        Ok((Scenario::read(&job.scenario)?, Options { link: self.link.clone(), ..options }))
    }

    /// For a command that follows one path.
    fn open_one(&self, job: &Job) -> Result<(Scenario, Options)> {
        let (scenario, options) = self.open(job, job.options())?;
        if matches!(options.backend, Backend::Gpu | Backend::Simd) {
            let note = "one path is always followed on the scalar back end; the others give the same times";
            self.link.note(&note);
        }
        Ok((scenario, options))
    }

    fn print(&mut self, text: &str) -> Result<()> {
        Ok(self.out.write_all(text.as_bytes())?)
    }

    /// Gives a study's warnings before its work begins.
    fn warn<'s>(&self, mut study: Study<'s>) -> Study<'s> {
        study.warnings.drain(..).for_each(|warning| self.link.warn(&warning));
        study
    }

    /// Does some work, and gives its warnings.
    fn warned<T>(&self, work: impl FnOnce(&mut Vec<String>) -> Result<T>) -> Result<T> {
        let mut warnings = Vec::new();
        let outcome = work(&mut warnings);
        warnings.iter().for_each(|warning| self.link.warn(warning));
        outcome
    }

    /// Says how well the baseline rebuilds the log, before anything else.
    fn state_fit(&mut self, fit: Option<&Fit>, scenario: &Scenario, format: Format) -> Result<()> {
        match (fit.map(|fit| fit.sentence(scenario.time_unit)), format) {
            (Some(sentence), Format::Table) => writeln!(self.out, "{sentence}")?,
            (Some(sentence), _) => self.link.note(&sentence),
            (None, _) => {}
        }
        Ok(self.out.flush()?)
    }

    fn present(
        &mut self,
        ranking: Ranking,
        output: &Output,
        options: Options,
        file: Option<Destination>,
    ) -> Result<Option<Answer>> {
        ranking.warnings().iter().for_each(|warning| self.link.warn(warning));
        // A closed pipe must not cost the report, nor a failed report the results.
        let printed = ranking::write(self.out, &ranking, output.top(), output.format);
        let printed = printed.and_then(|()| Ok(self.out.flush()?));
        let answer = Answer { ranking, options };
        file.iter().try_for_each(|file| file.write(answer.report()?.as_bytes()))?;
        printed.map(|()| Some(answer))
    }

    fn trace(&mut self, job: &Job) -> Result<()> {
        let (scenario, options) = self.open_one(job)?;
        let study = self.warn(Study::of_one(&scenario, &options)?);
        let path = trace::write(&study, &mut *self.out)?;
        match trace::note(&study, &path) {
            Some(note) if path.termination.anomaly().is_some() => self.link.warn(&note),
            Some(note) => self.link.note(&note),
            None => {}
        }
        Ok(())
    }

    fn init(&self, name: Option<String>, options: &Options) -> Result<String> {
        match (name, &options.log) {
            (Some(name), _) => Ok(bundled::text(&name)?.into()),
            (None, Some(path)) => {
                let found = discover(path, options)?;
                found.fit.iter().for_each(|fit| self.link.note(&fit.sentence("s")));
                found.warnings.iter().for_each(|warning| self.link.warn(warning));
                Ok(found.text)
            }
            (None, None) => {
                let names =
                    Vec::from_iter(bundled::BUNDLED.iter().map(|(name, _)| *name)).join(", ");
                Err(Error::input("name the scenario to print")
                    .help(format!("pass --log FILE or --pnml FILE, or use one of: {names}")))
            }
        }
    }

    fn devices(&mut self) -> Result<()> {
        let numbered = |(adapter, number)| format!("{number}: {}", device::describe(adapter));
        let mut adapters: Vec<String> = device::adapters().iter().zip(1..).map(numbered).collect();
        if adapters.is_empty() {
            adapters.push("no adapter found".into());
        }
        let mut rows = Vec::from_iter(adapters.into_iter().map(|name| (Backend::Gpu, name)));
        rows.extend([Engine::simd()?.describe()?, Engine::Scalar.describe()?]);
        let row =
            |(backend, device): &(Backend, String)| vec![backend.name().into(), device.clone()];
        Ok(format::table(self.out, 2, || rows.iter().map(row))?)
    }
}
