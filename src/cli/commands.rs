//! What each command does.

use std::io::{BufWriter, Write};
use std::path::{Path, PathBuf};

use clap::CommandFactory;

use super::arguments::{Command, Job, Output};
use super::terminal::Terminal;
use crate::analysis::discover::import_pnml;
use crate::analysis::explain::explain;
use crate::analysis::mistakes;
use crate::analysis::reachable::explore;
use crate::analysis::trace::{TraceWriter, trace_with};
use crate::engine::gpu::{device, shader};
use crate::engine::{Backend, Engine, Hooks};
use crate::error::{Error, Result};
use crate::experiment::bench::bench;
use crate::experiment::length::{self, Pace};
use crate::experiment::options::Options;
use crate::experiment::runner::in_thread_pool;
use crate::experiment::study::{InputSource, Study};
use crate::file::table::TableSource;
use crate::optimize::control::control_with;
use crate::optimize::discover::{discover, import_table};
use crate::optimize::ranking::Ranking;
use crate::optimize::run::run;
use crate::optimize::select::select;
use crate::report::destination::Destination;
use crate::report::{self, Format, format, html};
use crate::scenario::bundled::{BUNDLED, bundled_scenario};
use crate::scenario::{SCHEMA, Scenario};

/// Carries out commands, and writes their results to standard output.
pub(super) struct Console {
    pub out: BufWriter<Terminal>,
    pub terminal: Terminal,
    /// The command as it was typed, for the foot of a report.
    pub typed: String,
}

impl Console {
    pub fn execute(&mut self, command: Command) -> Result<()> {
        let terminal = self.terminal.clone();
        let shown = |options| Options { monitor: terminal.monitor(false), ..options };
        match command {
            Command::Run { job, output } => {
                self.rank(&job.job, output.options(job.options()), &output, run)
            }
            Command::Select { job, output, selecting } => {
                let options = selecting.options(output.options(job.options()));
                self.rank(&job.job, options, &output, |scenario, options| {
                    terminal.selecting(&options.monitor, || select(scenario, options))
                })
            }
            Command::Control { job, format, report, control } => {
                let options = Options { control: control.settings(), ..shown(job.options()) };
                self.control(&job.job.read()?, &options, format, &report.file)
            }
            Command::Trace { job, .. } => {
                let mut writer = TraceWriter::new(&mut self.out);
                trace_with(&job.read()?, &shown(job.options()), |visit| writer.write(&visit))?;
                Ok(writer.finish()?)
            }
            Command::Explain { job, format, report, matrix, top } => self.explain(
                &job.read()?,
                Options { matrix, ..shown(job.options()) },
                top,
                format,
                &report.file,
            ),
            Command::Check { job, reachable: true, max_states } => {
                terminal.begin("exploring the states");
                let found = explore(&job.job.read()?, &shown(job.options()), max_states as usize)?;
                report::reachability::write(&mut self.out, &found)
            }
            Command::Check { job, .. } => {
                let options = shown(job.options());
                let checked = job.job.read().and_then(|scenario| self.check(&scenario, &options));
                checked.map_err(|first| mistakes::find_all(&job.job.scenario, &options, first))
            }
            Command::Shader { job, spirv, steward } => {
                self.shader(&job.job.read()?, &shown(job.options()), &spirv, steward)
            }
            Command::Bench { job, format } => {
                let (scenario, options) = (job.job.read()?, shown(job.options()));
                let study = Study::of_all(&scenario, &options)?.announce();
                report::bench::write(&mut self.out, &bench(&study, &options)?, format)
            }
            Command::Init { table: Some(path), log, .. } => {
                self.print(&import_table(TableSource::File(&path), &shown(log.options()))?)
            }
            Command::Init { name, pnml, log, .. } => {
                self.print(&init(name.as_deref(), pnml.as_deref(), &shown(log.options()))?)
            }
            Command::Devices => self.devices(),
            Command::Schema => self.print(SCHEMA),
            Command::Completions { shell } => {
                // `generate` panics if it cannot write, so it writes to memory and not to a pipe
                // that may be closed.
                let mut script = Vec::new();
                clap_complete::generate(shell, &mut Command::command(), "manypath", &mut script);
                Ok(self.out.write_all(&script)?)
            }
        }
    }

    fn print(&mut self, text: &str) -> Result<()> {
        Ok(self.out.write_all(text.as_bytes())?)
    }

    /// Prints the results, and writes the report if one is wanted. The report is written even if
    /// the pipe is closed, and the results are printed even if the report fails.
    fn present(
        &mut self,
        print: impl FnOnce(&mut BufWriter<Terminal>) -> Result<()>,
        file: Option<Destination>,
        report: impl FnOnce(&str) -> Result<String>,
    ) -> Result<()> {
        self.terminal.begin("writing the results");
        let printed = print(&mut self.out).and_then(|()| Ok(self.out.flush()?));
        if let Some(file) = file {
            self.terminal.begin("drawing the report");
            file.write(report(&self.typed)?.as_bytes())?;
        }
        printed
    }

    /// Carries out `run` or `select`, which differ only in the function that they call.
    fn rank(
        &mut self,
        job: &Job,
        options: Options,
        output: &Output,
        function: impl FnOnce(&Scenario, &Options) -> Result<Ranking>,
    ) -> Result<()> {
        let scenario = job.read()?;
        let file = Destination::of(&output.report.file, &scenario, &options)?;
        let top = output.top.unwrap_or(report::ranking::default_top(&options));
        let options =
            Options { monitor: self.terminal.monitor(output.format == Format::Table), ..options };
        let ranking = function(&scenario, &options)?;
        self.present(
            |out| report::ranking::write(out, &ranking, top, output.format),
            file,
            |typed| html::of_ranking(&ranking, &options, typed),
        )
    }

    fn explain(
        &mut self,
        scenario: &Scenario,
        options: Options,
        top: Option<usize>,
        format: Format,
        report: &Option<PathBuf>,
    ) -> Result<()> {
        let file = Destination::of(report, scenario, &options)?;
        let found = explain(scenario, &options)?;
        self.present(
            |out| report::explanation::write(out, &found, top, format),
            file,
            |typed| html::of_explanation(&found, &options, typed),
        )
    }

    fn control(
        &mut self,
        scenario: &Scenario,
        options: &Options,
        format: Format,
        report: &Option<PathBuf>,
    ) -> Result<()> {
        let file = Destination::of(report, scenario, options)?;
        let (mut kept, terminal) = (Vec::new(), self.terminal.clone());
        let mut run = control_with(scenario, options, |decision| {
            terminal.begin(&format!("period {}", decision.period + 1));
            report::control::write_decision(&mut self.out, scenario, &decision, format)?;
            if file.is_some() {
                kept.push(decision);
            }
            Ok(())
        })?;
        run.decisions = kept;
        let summarise = |out: &mut BufWriter<Terminal>| {
            if format == Format::Table {
                writeln!(out)?;
                report::control::write_summary(out, &run)?;
            } else {
                let mut summary = Vec::new();
                report::control::write_summary(&mut summary, &run)?;
                terminal.say(String::from_utf8_lossy(&summary).trim_end());
            }
            Ok(())
        };
        self.present(summarise, file, |typed| html::of_control(&run, options, typed))
    }

    fn check(&mut self, scenario: &Scenario, options: &Options) -> Result<()> {
        let is_listed = Study::can_list(scenario, options)?;
        let mut study = match is_listed {
            true => Study::of_all(scenario, options)?.announce(),
            false => Study::of_some(scenario, options, InputSource::Options)?.0.announce(),
        };
        if is_listed {
            in_thread_pool(options, || {
                length::settle(&mut study, Hooks::default(), Pace::of_replay)
            })?;
        }
        report::check::write(&mut self.out, &study, is_listed)
    }

    fn shader(
        &mut self,
        scenario: &Scenario,
        options: &Options,
        spirv: &Option<PathBuf>,
        steward: bool,
    ) -> Result<()> {
        let wgsl = Study::of_all(scenario, options)?.announce().job().shader(steward)?;
        if let Some(file) = Destination::of(spirv, scenario, options)? {
            file.write(bytemuck::cast_slice(&shader::spirv(&wgsl)?))?;
        }
        self.print(&wgsl)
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
        Ok(format::table(&mut self.out, 2, || rows.iter().map(row))?)
    }
}

fn init(name: Option<&str>, pnml: Option<&Path>, options: &Options) -> Result<String> {
    match (name, pnml, &options.log) {
        (Some(name), ..) => Ok(bundled_scenario(name)?.into()),
        (_, Some(path), _) => import_pnml(path, &options.monitor),
        (.., Some(_)) => Ok(discover(options)?.text),
        (None, None, None) => {
            let names = Vec::from_iter(BUNDLED.iter().map(|(name, _)| *name)).join(", ");
            Err(Error::input("name the scenario to print").help(format!(
                "pass --table FILE, --log FILE or --pnml FILE, or use one of: table, {names}"
            )))
        }
    }
}
