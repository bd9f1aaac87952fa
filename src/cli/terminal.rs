//! What a job says at a terminal while it runs: warnings, stages and a progress bar.

use std::fmt::Display;
use std::io::{self, Write};
use std::sync::Once;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};

use crate::error::{count, grouped};
use crate::experiment::monitor::{Event, Monitor};

/// A job that ends sooner than this shows no bar.
const DELAY: Duration = Duration::from_millis(700);

/// Writes a line to standard error. If that fails, there is nowhere left to say so.
pub(super) fn say(line: impl Display) {
    let _ = writeln!(io::stderr(), "{line}");
}

/// Returns a monitor with no progress bar, for commands that print as they go or finish quickly.
pub(super) fn plain_monitor() -> Monitor {
    Monitor::new(show)
}

fn show(event: Event<'_>) {
    match event {
        Event::Warning(text) => say(format_args!("warning: {text}")),
        Event::Note(text) => say(format_args!("note: {text}")),
        Event::Fit(fit) => say(format_args!("note: {fit}")),
        Event::Stage { number, stage } => say(format_args!(
            "stage {number}: {} for {} each, {} left",
            count(stage.entered as u64, "candidate"),
            count(stage.parts, "part"),
            grouped(stage.remaining as u64)
        )),
        Event::Progress { .. } => {}
    }
}

/// Runs `work` with a monitor that shows a progress bar, and clears the bar afterwards. If
/// `fit_is_output`, the fit to a log is the first line of standard output, and not a note.
pub(super) fn with_bar<T>(fit_is_output: bool, work: impl FnOnce(Monitor) -> T) -> T {
    let bar = ProgressBar::with_draw_target(Some(0), ProgressDrawTarget::hidden());
    if let Ok(style) = ProgressStyle::with_template("{wide_bar} {percent}%, {eta} left") {
        bar.set_style(style);
    }
    let (handle, began, shown) = (bar.clone(), Instant::now(), Once::new());
    let outcome = work(Monitor::new(move |event| match event {
        Event::Progress { done: 0, total } => {
            bar.reset();
            bar.set_length(total);
        }
        Event::Progress { done, .. } => {
            if began.elapsed() > DELAY {
                shown.call_once(|| bar.set_draw_target(ProgressDrawTarget::stderr()));
            }
            bar.set_position(done);
        }
        // If this write fails, writing the results will fail too, and that error is reported.
        Event::Fit(fit) if fit_is_output => drop(writeln!(io::stdout(), "{fit}")),
        other => bar.suspend(|| show(other)),
    }));
    handle.finish_and_clear();
    outcome
}

/// The first Ctrl-C ends a selection with the best so far, and a second ends the program.
pub(super) fn finish_early_on_ctrl_c(monitor: Monitor) {
    let was_pressed = AtomicBool::new(false);
    // If the handler cannot be set, Ctrl-C ends the program as usual.
    let _ = ctrlc::set_handler(move || {
        if was_pressed.swap(true, Ordering::Relaxed) {
            std::process::exit(1);
        }
        monitor.finish_early();
    });
}
