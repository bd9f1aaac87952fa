//! The commands and their flags.

use std::path::PathBuf;
use std::time::Duration;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap::{Args, Parser};

use crate::analysis::reachable::DEFAULT_STATES;
use crate::engine::Backend;
use crate::error::Result;
use crate::experiment::control::{Control, Method, Neighbours, PeriodLength, StartState};
use crate::experiment::names::{Named, whole_number};
use crate::experiment::options::Options;
use crate::experiment::selection::{Ordinal, Procedure};
use crate::report::Format;
use crate::scenario::Scenario;
use crate::scenario::expression::Metric;

/// Tells a factory where to put its buffers and kanbans.
#[derive(Parser)]
#[command(
    name = "manypath",
    version,
    after_help = "To begin: manypath init table > line.csv       (a sheet to fill in)\n          manypath init --table line.csv > line.toml\n          manypath select line.toml --report line.html"
)]
pub(super) enum Command {
    /// Replay one shared input through every candidate, and rank them
    #[command(after_help = "Example: manypath run cell.toml --parts 100000 --top 5")]
    Run {
        #[command(flatten)]
        job: ManyCandidates,
        #[command(flatten)]
        output: Output,
    },
    /// Find the best candidate with a stated confidence, dropping the hopeless early
    #[command(after_help = "Example: manypath select cell.toml --tolerance 0.002 --time-limit 30")]
    Select {
        #[command(flatten)]
        job: ManyCandidates,
        #[command(flatten)]
        output: Output,
        #[command(flatten)]
        selecting: Selecting,
    },
    /// Re-allocate period by period, on a simulated plant or from a log
    #[command(after_help = "Example: manypath control cell.toml --method time-local --period 500")]
    Control {
        #[command(flatten)]
        job: ManyCandidates,
        #[arg(long, value_enum, default_value_t)]
        format: Format,
        #[command(flatten)]
        report: Report,
        #[command(flatten)]
        control: Controlling,
    },
    /// Print one candidate's path as CSV, a row for each visit
    #[command(after_help = "Example: manypath trace cell.toml --set b3=0,b5=4 --parts 20")]
    Trace {
        #[command(flatten)]
        job: Job,
        #[arg(long, hide = true, value_parser = ["csv"])]
        format: Option<String>,
    },
    /// Say where one candidate's time goes, and what to speed up
    #[command(after_help = "Example: manypath explain cell.toml --set b3=0,b5=4")]
    Explain {
        #[command(flatten)]
        job: Job,
        #[arg(long, value_enum, default_value_t)]
        format: Format,
        #[command(flatten)]
        report: Report,
        /// For an event graph or a line: print the matrix A of x(k+1) = A ⊗ x(k)
        #[arg(long)]
        matrix: bool,
        /// How many durations to show: a number, or "all" [default: in a table, the few that matter]
        #[arg(long, value_name = "N", value_parser = top)]
        top: Option<usize>,
    },
    /// Validate a scenario, and say what was understood
    #[command(after_help = "Example: manypath check cell.toml")]
    Check {
        #[command(flatten)]
        job: ManyCandidates,
        /// Explore one candidate's untimed states for deadlocks, and for ways to the marked states
        #[arg(long, conflicts_with_all = ["log", "candidates"])]
        reachable: bool,
        /// How many states to explore
        #[arg(long, value_name = "N", value_parser = whole, default_value_t = DEFAULT_STATES as u64, requires = "reachable")]
        max_states: u64,
    },
    /// Print the scenario that a sheet of stations, a log or a PNML file shows, or a bundled one
    #[command(
        after_help = "Examples: manypath init --table line.xlsx > line.toml\n          manypath init cell > cell.toml\n          manypath init --log shift.csv > line.toml"
    )]
    Init {
        /// Which bundled scenario, or "table" for a sheet to fill in
        #[arg(conflicts_with_all = ["log", "pnml", "table"])]
        name: Option<String>,
        /// A sheet (CSV or a workbook) with a row for each station, in the order of the line
        #[arg(long, value_name = "FILE", conflicts_with_all = ["log", "pnml"])]
        table: Option<PathBuf>,
        /// A place/transition net in PNML
        #[arg(long, value_name = "FILE", conflicts_with = "log")]
        pnml: Option<PathBuf>,
        #[command(flatten)]
        log: Log,
    },
    /// Time a scenario on every back end present, and check that their results are equal
    #[command(after_help = "Example: manypath bench cell.toml --replications 64")]
    Bench {
        #[command(flatten)]
        job: ManyCandidates,
        #[arg(long, value_enum, default_value_t)]
        format: Format,
    },
    /// List the GPU adapters and the CPU's vector instructions
    #[command(after_help = "Example: manypath devices")]
    Devices,
    /// Print the WGSL that the GPU would run for a scenario
    #[command(after_help = "Example: manypath shader cell.toml --spirv cell.spv")]
    Shader {
        #[command(flatten)]
        job: ManyCandidates,
        /// Also write it as SPIR-V
        #[arg(long, value_name = "FILE")]
        spirv: Option<PathBuf>,
        /// Print the shader that runs between the kernel's dispatches instead
        #[arg(long, hide = true)]
        steward: bool,
    },
    /// Print the JSON Schema of scenario files, by which editors complete and check keys
    #[command(after_help = "Example: manypath schema > manypath.schema.json")]
    Schema,
    /// Print a script that completes commands and flags in a shell
    #[command(after_help = "Example: source <(manypath completions bash)")]
    Completions { shell: clap_complete::Shell },
}

#[derive(Args)]
#[command(allow_negative_numbers = true)]
pub(super) struct Job {
    /// A scenario file
    pub scenario: PathBuf,
    /// Pin variables, as in b2=1,b3=0
    #[arg(long, value_name = "NAME=VALUE", value_delimiter = ',', value_parser = pin)]
    set: Vec<(String, f64)>,
    /// Parts to measure in each replication
    #[arg(long, value_name = "N", value_parser = whole)]
    parts: Option<u64>,
    /// Parts to count before measuring
    #[arg(long, value_name = "N", value_parser = whole)]
    warmup: Option<u64>,
    /// Independent runs of each candidate
    #[arg(long, value_name = "N", value_parser = whole)]
    replications: Option<u64>,
    /// Decides the input
    #[arg(long, value_name = "N", value_parser = whole)]
    seed: Option<u64>,
    /// Where the kernels run; the results are the same on all
    #[arg(long, default_value = "auto", value_parser = one_of::<Backend>())]
    backend: Backend,
    /// The GPU adapter: its number in `manypath devices`, or a part of its name
    #[arg(long, value_name = "NAME")]
    device: Option<String>,
    /// Round durations to half precision, and pack them two to a word for the max-plus shader
    #[arg(long)]
    compact: bool,
    /// CPU threads [default: one for each core]
    #[arg(long, value_name = "N")]
    threads: Option<usize>,
    /// More metrics to report, as in wip,lead_time
    #[arg(long, value_name = "NAME", value_delimiter = ',', value_parser = one_of::<Metric>())]
    metrics: Vec<Metric>,
    #[command(flatten)]
    log: Log,
}

#[derive(Args)]
pub(super) struct Log {
    /// A plant's log (CSV, XES or a workbook) to take every duration and route from; - is standard input
    #[arg(long, value_name = "FILE", help_heading = "Log")]
    log: Option<PathBuf>,
    /// Say which column is which, as in station=Anlage,start=Von
    #[arg(long, value_name = "NAME=TITLE", value_delimiter = ',', value_parser = column, requires = "log", help_heading = "Log")]
    column: Vec<(String, String)>,
    /// Say what the log's words mean, as in start=Los,finish=Gut or running=AUTO,down=E17
    #[arg(long, value_name = "MEANING=WORD", value_delimiter = ',', value_parser = event, requires = "log", help_heading = "Log")]
    events: Vec<(String, String)>,
    /// Whether 03/04/2025 has its day or its month first
    #[arg(long, value_parser = ["dmy", "mdy"], requires = "log", help_heading = "Log")]
    dates: Option<String>,
    /// The zone of local times, for when the clocks change, as in Europe/Berlin
    #[arg(long, value_name = "ZONE", requires = "log", help_heading = "Log")]
    timezone: Option<String>,
}

#[derive(Args)]
#[command(next_help_heading = "Control")]
pub(super) struct Controlling {
    /// So many parts, or a span of time such as 600s, 30min or 8h
    #[arg(long, value_name = "LENGTH", default_value = "500", value_parser = period)]
    period: PeriodLength,
    /// Choose on pooled periods and move only on a significant gain (adaptive), on the last period alone (time-local), or on all the input so far (basic)
    #[arg(long, default_value = "adaptive", value_parser = one_of::<Method>())]
    method: Method,
    /// Try all candidates, or those one step from the present one [default: all, unless they are too many to list]
    #[arg(long, value_parser = one_of::<Neighbours>())]
    neighbours: Option<Neighbours>,
    /// Reconstruct each period from the initial state (empty), or from as many of the plant's parts as fit in every candidate (common, or a) or in each (nearest, or b)
    #[arg(long, default_value = "empty", value_parser = one_of::<StartState>())]
    start: StartState,
    /// Leave out candidates that the plant's parts would not fit in, instead of using temporary slots
    #[arg(long)]
    must_fit: bool,
    /// Keep reading the log as it grows
    #[arg(long, requires = "log", conflicts_with = "file")]
    follow: bool,
}

#[derive(Args)]
pub(super) struct ManyCandidates {
    #[command(flatten)]
    pub job: Job,
    /// Take the candidates from a table (CSV or a workbook), one column per variable
    #[arg(long, value_name = "FILE")]
    candidates: Option<PathBuf>,
}

#[derive(Args)]
pub(super) struct Output {
    /// Give the best candidate for each value of an expression, as in "b2 + b3"
    #[arg(long, value_name = "EXPRESSION")]
    frontier: Option<String>,
    /// How many candidates to show: a number, or "all" [default: 10, or a whole frontier]
    #[arg(long, value_name = "N", value_parser = top)]
    pub top: Option<usize>,
    #[arg(long, value_enum, default_value_t)]
    pub format: Format,
    #[command(flatten)]
    pub report: Report,
}

#[derive(Args)]
pub(super) struct Report {
    /// Also write a report with pictures, as one HTML file
    #[arg(long = "report", value_name = "FILE")]
    pub file: Option<PathBuf>,
}

#[derive(Args)]
#[command(next_help_heading = "Selection")]
pub(super) struct Selecting {
    /// [default: guaranteed, or search if the candidates are too many to list]
    #[arg(long, value_parser = one_of::<Procedure>())]
    procedure: Option<Procedure>,
    /// How likely the choice must be to lie within the tolerance of the best [default: 0.95]
    #[arg(long, value_name = "P")]
    confidence: Option<f64>,
    /// In the objective's units [default: 0.1% of the objective]
    #[arg(long, value_name = "X")]
    tolerance: Option<f64>,
    /// End with the best so far after this long, as Ctrl-C does
    #[arg(long, value_name = "SECONDS", value_parser = seconds)]
    time_limit: Option<Duration>,
    /// Ordinal: the parts in a batch (L). --parts is the length of the path (K) [default: 20000]
    #[arg(long, value_name = "N", default_value_t = Ordinal::default().batch)]
    batch: u32,
    /// Ordinal: stop dropping once this few are left (r)
    #[arg(long, value_name = "N", default_value_t = Ordinal::default().keep)]
    keep: u32,
    /// Ordinal: the batches before any is dropped (J0)
    #[arg(long, value_name = "N", default_value_t = Ordinal::default().first_batches)]
    first_batches: u32,
    /// Ordinal: the batches from one dropping to the next (L1)
    #[arg(long, value_name = "N", default_value_t = Ordinal::default().every)]
    every: u32,
    /// Ordinal: the least probability that those kept hold the best (P0)
    #[arg(long, value_name = "P", default_value_t = Ordinal::default().keep_probability)]
    keep_probability: f64,
}

impl Job {
    pub fn read(&self) -> Result<Scenario> {
        Scenario::read(&self.scenario)
    }

    pub fn options(&self) -> Options {
        let Self { parts, warmup, replications, seed, backend, threads, compact, .. } = *self;
        let (set, metrics) = (self.set.clone(), self.metrics.clone());
        Options {
            backend,
            threads,
            parts,
            warmup,
            replications,
            seed,
            set,
            metrics,
            compact,
            device: self.device.clone(),
            ..self.log.options()
        }
    }
}

impl Log {
    pub fn options(&self) -> Options {
        Options {
            log: self.log.clone(),
            columns: self.column.clone(),
            events: self.events.clone(),
            day_first: self.dates.as_ref().map(|order| order == "dmy"),
            timezone: self.timezone.clone(),
            ..Options::default()
        }
    }
}

impl Controlling {
    pub fn settings(&self) -> Control {
        let Self { period, method, neighbours, start, must_fit, follow } = *self;
        Control { period, method, neighbours, start, must_fit, follow }
    }
}

impl Output {
    pub fn options(&self, options: Options) -> Options {
        let seeks_alternatives = self.format == Format::Table || self.report.file.is_some();
        Options { frontier: self.frontier.clone(), seeks_alternatives, ..options }
    }
}

impl Selecting {
    pub fn options(&self, options: Options) -> Options {
        let Self {
            procedure,
            confidence,
            tolerance,
            time_limit,
            batch,
            keep,
            first_batches,
            every,
            keep_probability,
        } = *self;
        let ordinal = Ordinal { batch, keep, first_batches, every, keep_probability };
        Options { procedure, confidence, tolerance, time_limit, ordinal, ..options }
    }
}

impl ManyCandidates {
    pub fn options(&self) -> Options {
        Options { candidates: self.candidates.clone(), ..self.job.options() }
    }
}

fn one_of<T: Named>() -> impl TypedValueParser<Value = T> {
    let names = T::NAMES.iter().map(|(name, _)| *name);
    PossibleValuesParser::new(names).try_map(|word| T::from_name("", &word))
}

fn whole(text: &str) -> Result<u64, &'static str> {
    whole_number(text).ok_or("write a whole number that is not negative, with no point or comma")
}

fn seconds(text: &str) -> Result<Duration, &'static str> {
    let seconds = text.strip_suffix('s').unwrap_or(text).parse().ok();
    seconds
        .and_then(|seconds| Duration::try_from_secs_f64(seconds).ok())
        .ok_or("write a number of seconds")
}

fn period(text: &str) -> Result<PeriodLength, &'static str> {
    text.parse().map_err(|_| PeriodLength::HELP)
}

fn column(text: &str) -> Result<(String, String), &'static str> {
    let column = text.split_once('=').map(|(name, title)| (name.into(), title.into()));
    column.ok_or("write what the column holds, = and its title, as in station=Anlage")
}

fn event(text: &str) -> Result<(String, String), &'static str> {
    column(text).or(Err("write the event or state, = and the log's word for it, as in start=Los"))
}

fn top(text: &str) -> Result<usize, &'static str> {
    match text.parse() {
        Ok(count @ 1..) => Ok(count),
        _ if text == "all" => Ok(usize::MAX),
        _ => Err("write a number from 1, or \"all\""),
    }
}

fn pin(text: &str) -> Result<(String, f64), &'static str> {
    let pin = text
        .split_once('=')
        .and_then(|(name, value)| Some((name.trim().into(), value.trim().parse().ok()?)));
    pin.ok_or("write a variable, = and a number, as in b2=1")
}
