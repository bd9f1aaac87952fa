//! The progress bar, and the jobs that show one at a terminal.

use std::sync::Once;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};

use crate::engine::Hooks;
use crate::error::{Result, count, grouped};
use crate::experiment::link::Message;
use crate::experiment::options::Options;
use crate::experiment::selection::Stage;
use crate::experiment::study::Study;
use crate::optimize::ranking::Ranking;
use crate::optimize::select::{Monitor, select_with};
use crate::scenario::Scenario;

/// A job that ends sooner than this shows no bar.
const DELAY: Duration = Duration::from_millis(700);

struct Bar {
    bar: ProgressBar,
    began: Instant,
    shown: Once,
}

impl Bar {
    fn new(work: u64) -> Self {
        let bar = ProgressBar::with_draw_target(Some(work), ProgressDrawTarget::hidden());
        if let Ok(style) = ProgressStyle::with_template("{wide_bar} {percent}%, {eta} left") {
            bar.set_style(style);
        }
        Self { bar, began: Instant::now(), shown: Once::new() }
    }

    fn advance(&self, parts: u64) {
        if !self.shown.is_completed() && self.began.elapsed() > DELAY {
            self.shown.call_once(|| self.bar.set_draw_target(ProgressDrawTarget::stderr()));
        }
        self.bar.inc(parts);
    }
}

impl Drop for Bar {
    fn drop(&mut self) {
        self.bar.finish_and_clear();
    }
}

pub(super) fn run(study: Study<'_>, options: &Options) -> Result<Ranking> {
    if options.link.caller.is_some() {
        return crate::optimize::run::rank(study, options, Hooks::default());
    }
    let bar = Bar::new(study.job().work());
    crate::optimize::run::rank(
        study,
        options,
        Hooks { progress: Some(&|parts| bar.advance(parts)), ..Hooks::default() },
    )
}

/// The first Ctrl-C ends it with the best so far, and a second ends the program.
pub(super) fn select(scenario: &Scenario, options: &Options) -> Result<Ranking> {
    static INTERRUPTED: AtomicBool = AtomicBool::new(false);
    if options.link.caller.is_some() {
        return crate::optimize::select::select(scenario, options);
    }
    // If this fails, Ctrl-C just ends the program, as it does any other.
    let _ = ctrlc::set_handler(|| {
        if INTERRUPTED.swap(true, Ordering::Relaxed) {
            std::process::exit(1);
        }
    });
    let bar = Bar::new(0);
    let on_work = |work| {
        bar.bar.reset();
        bar.bar.set_length(work);
    };
    let on_stage = |number: usize, stage: &Stage| {
        let (entered, parts) =
            (count(stage.entered as u64, "candidate"), count(stage.parts, "part"));
        let line = format!("{entered} for {parts} each, {} left", grouped(stage.remaining as u64));
        bar.bar.suspend(|| options.link.tell(Message::Note, &format!("stage {number}: "), &line));
    };
    let hooks = Hooks {
        progress: Some(&|parts| bar.advance(parts)),
        interrupted: Some(&INTERRUPTED),
        ..Hooks::default()
    };
    select_with(
        scenario,
        options,
        Monitor { hooks, on_work: Some(&on_work), on_stage: Some(&on_stage) },
    )
}
